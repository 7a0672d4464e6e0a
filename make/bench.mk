# FLAGS passes more flags to `pymembench run`: make bench FLAGS='--repetitions 3'

.PHONY: bench run-packages overhead
bench: all run-packages ## Compare four allocators and four collector settings
	@$(PROGRAM) run --workload int-churn,freelist-reuse,cycle-storm \
		--allocator pymalloc,malloc,jemalloc,mimalloc --collector generational,off \
		--set threshold=2000:10:10,700:10:10,50000:20:100 --repetitions 9 $(FLAGS)

run-packages:
	@scripts/packages run

overhead: all $(BUILD)/tests/pymembench-known ## Measure what the harness and its meters cost
	@$(MAKE) BUILD=$(BUILD)/unmetered DEFINES=-DPYMEMBENCH_UNMETERED $(BUILD)/unmetered/pymembench
	@benchmarks/overhead $(BUILD)
