# FLAGS passes more flags to `pymembench run`: make bench FLAGS='--repetitions 3'

.PHONY: bench run-packages overhead
# The filter leaves collector settings to cycle-storm, the one here whose time they decide. The
# machine's noise is between processes, so many short repetitions tell more than a few long ones.
bench: all run-packages ## Compare four allocators and four collector settings
	@$(PROGRAM) run --workload int-churn,freelist-reuse,cycle-storm,pinned-arenas \
		--allocator pymalloc,malloc,jemalloc,mimalloc --collector generational,off \
		--set threshold=2000:10:10,700:10:10,50000:20:100 \
		--filter '-^freelist-reuse/.*/(off|threshold)' --scale 0.5 --repetitions 11 $(FLAGS)

run-packages:
	@scripts/packages run

overhead: all $(BUILD)/tests/pymembench-known ## Measure what the harness and its meters cost
	@$(MAKE) BUILD=$(BUILD)/unmetered DEFINES=-DPYMEMBENCH_UNMETERED $(BUILD)/unmetered/pymembench
	@benchmarks/overhead $(BUILD)
