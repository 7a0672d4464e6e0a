# FLAGS passes more flags to `pymembench run`: make bench FLAGS='--repetitions 3'

.PHONY: bench run-packages overhead bench-precision
# The filter leaves collector settings to cycle-storm, the one here whose time they decide. What
# noise turns leave is between processes, so many short repetitions tell more than a few long ones.
BENCH_CELLS := --workload int-churn,freelist-reuse,cycle-storm,pinned-arenas \
	--allocator pymalloc,malloc,jemalloc,mimalloc --collector generational,incremental,off \
	--set threshold=2000:10:10,700:10:10,50000:20:100 \
	--filter '-^freelist-reuse/.*/(off|incremental|threshold)|incremental/threshold' --scale 0.25
BENCH_LENGTH := --precision 1% --time-limit 72s

bench: all run-packages ## Compare four allocators and five collector settings
	@$(PROGRAM) run $(BENCH_CELLS) $(BENCH_LENGTH) $(FLAGS)

# It goes on where it stopped; remove the folder to measure afresh. FLAGS='--only bench,self' and
# the like are for benchmarks/gate/precision.py.
bench-precision: all run-packages full-packages ## Measure how narrow, and how true, the ratios are
	@scripts/packages precision
	@/usr/bin/python3 -B benchmarks/gate/precision.py $(FLAGS) $(PROGRAM) results/runs/precision \
		-- $(BENCH_CELLS) $(BENCH_LENGTH)

run-packages:
	@scripts/packages run

overhead: all $(BUILD)/tests/pymembench-known ## Measure what the harness and its meters cost
	@$(MAKE) BUILD=$(BUILD)/unmetered DEFINES=-DPYMEMBENCH_UNMETERED $(BUILD)/unmetered/pymembench
	@benchmarks/overhead $(BUILD)
