# The program embeds the gnuplot scripts and the page's style and script (results/files/embed.h).

$(call object_of,$(filter plots/%,$(SOURCES))): \
	$(wildcard plots/scripts/*.gp plots/page/*.css plots/page/*.js)

.PHONY: bench-report
bench-report: all ## Measure how merge, report and compare grow with the number of cells
	@scripts/packages run
	@python3 -B benchmarks/report/scaling.py $(PROGRAM) '$(BUILD)/bench-report' $(FLAGS)
