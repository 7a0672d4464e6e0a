# The program embeds the gnuplot scripts and the page's style and script (results/files/embed.h).

$(call object_of,$(filter plots/%,$(SOURCES))): \
	$(wildcard plots/scripts/*.gp plots/page/*.css plots/page/*.js)
