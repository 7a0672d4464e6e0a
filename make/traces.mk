# Traces of the example programs, recorded on the spot, and the benchmarks that use them.

TRACE_PYTHON ?= /usr/bin/python3
TRACES := $(patsubst %,$(BUILD)/traces/%.trace,docutils_job sympy_job syntax_trees)
REPLAY_COST := $(BUILD)/benchmarks/replay_cost

.PHONY: traces full-packages bench-full bench-traces bench-prediction
traces: $(TRACES) ## Record the example programs into build/traces/

full-packages:
	@scripts/packages run full

$(BUILD)/traces/%.trace: benchmarks/programs/%.py | all full-packages
	$(SAY) TRACE $@
	$(QUIET)PYTHONHASHSEED=0 $(PROGRAM) record --out $@ -- $(TRACE_PYTHON) $< >/dev/null

bench-full: all run-packages full-packages traces ## Run every workload, allocator and collector; takes long
	@benchmarks/full $(PROGRAM) "$$(echo $(TRACES) | tr ' ' ,)" $(FLAGS)

bench-traces: all full-packages $(REPLAY_COST) ## Measure what recording and replay cost
	@benchmarks/traces/costs $(BUILD) $(TRACE_PYTHON)

bench-prediction: all run-packages full-packages traces ## Compare replay with profile on the example programs
	@benchmarks/traces/prediction $(BUILD) $(TRACE_PYTHON) $(FLAGS)

$(REPLAY_COST): $(call object_of,benchmarks/traces/replay_cost.c) $(ARCHIVE)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) $^ $(LIBRARIES) -o $@

TEST_TOOLS += $(BUILD)/tests/arena_statistics.so
$(BUILD)/tests/arena_statistics.so: $(call object_of,tests/harness/record/probes/arena_statistics.c)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) -shared $^ -ldl -o $@
