# FLAGS passes more flags to `pymembench run`: make bench FLAGS='--repetitions 3'
# PYTHON names the interpreter of `make bench`: make bench PYTHON=python3.13

.PHONY: bench run-packages overhead bench-precision
bench: all run-packages ## Compare allocators and collector settings, in python3 and on the model
	@scripts/bench $(PROGRAM) $(FLAGS)

# It goes on where it stopped; remove the folder to measure afresh. FLAGS='--only bench,self' and
# the like are for benchmarks/gate/precision.py.
bench-precision: all run-packages full-packages ## Measure how narrow, and how true, the ratios are
	@scripts/packages precision
	@/usr/bin/python3 -B benchmarks/gate/precision.py $(FLAGS) $(PROGRAM) results/runs/precision

run-packages:
	@scripts/packages run

overhead: all $(BUILD)/tests/pymembench-known ## Measure what the harness and its meters cost
	@$(MAKE) BUILD=$(BUILD)/unmetered DEFINES=-DPYMEMBENCH_UNMETERED $(BUILD)/unmetered/pymembench
	@benchmarks/overhead $(BUILD)
