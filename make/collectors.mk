# The collectors' ratios in docs/evidence.md. ROUNDS and FLAGS are as in targets.mk. Each part is a
# target too. REAL_PYTHON is the interpreter that a full collection is timed against.

REAL_PYTHON ?= /usr/bin/python3
COLLECTOR_TARGETS := $(BUILD)/benchmarks/collector_targets
FULL_COLLECTION := $(BUILD)/benchmarks/full_collection
SHAPES := $(BUILD)/benchmarks/pymembench-shapes
COLLECTOR_PARTS := $(addprefix targets-collectors-,python workloads large shapes choices)

# $(call measure_collectors,PROGRAM,FILE'S NAME) FLAGS...
measure_collectors = $(1) run --pass short --no-plots --repetitions $(ROUNDS) --allocator pymalloc $(FLAGS) \
	--out $(TARGETS_FOLDER)/collectors-$(2).json >/dev/null
print_collectors = $(COLLECTOR_TARGETS) $(patsubst %,$(TARGETS_FOLDER)/collectors-%.json,$(1))

.PHONY: targets-collectors $(COLLECTOR_PARTS)
targets-collectors: ## Measure the collectors alone against their peers
	@for part in $(COLLECTOR_PARTS); do $(MAKE) $$part || exit; done

targets-collectors-python: $(FULL_COLLECTION)
	@$< '$(REAL_PYTHON)' benchmarks/collectors/full_collection.py $(ROUNDS)

# Every workload in which a collection can fall due.
targets-collectors-workloads: all $(COLLECTOR_TARGETS)
	@$(call measure_collectors,$(PROGRAM),workloads) \
		--workload growing-heap,request-loop,cycle-storm,finalizer-cycles,freelist-reuse,prefork \
		--collector generational,adaptive,incremental,full-only
	@$(call print_collectors,workloads)

targets-collectors-large: all $(COLLECTOR_TARGETS)
	@$(call measure_collectors,$(PROGRAM),large) --workload request-loop \
		--collector generational,incremental --set live-objects=5000000
	@$(call print_collectors,large)

targets-collectors-shapes: $(SHAPES) $(COLLECTOR_TARGETS)
	@$(call measure_collectors,$(SHAPES),shapes) --collector generational,incremental,adaptive \
		--workload live-wide-list,live-ring,dead-small-cycles,dead-ring,dead-chain \
		--workload moving-queue,young-wide-list --filter '-(live|dead-chain|moving|young).*adaptive'
	@$(call print_collectors,shapes)

# The filters keep the cells with at most one choice switched off. At 1.1 million objects, adaptive
# has just run a full collection: that size is its worst.
targets-collectors-choices: all $(COLLECTOR_TARGETS)
	@$(call measure_collectors,$(PROGRAM),growth) --workload growing-heap \
		--collector generational,adaptive --set live-objects=2000000,1100000 \
		--set sample-interval=16,1 --set max-growth=3,1.25 --filter '-:.*:'
	@$(call measure_collectors,$(PROGRAM),old-garbage) --workload cycle-storm --set survival=1 \
		--collector generational,adaptive,incremental --set sample-survival=0.97,0 \
		--set slice-marking=on,off --set slice-catch-up=128,0 --filter '-:.*:.*:'
	@$(call print_collectors,growth old-garbage)

$(COLLECTOR_TARGETS): $(call object_of,benchmarks/collectors/collector_targets.c benchmarks/ratios.c)
$(FULL_COLLECTION): $(call object_of,benchmarks/collectors/full_collection.c benchmarks/ratios.c)
$(SHAPES): $(call object_of,benchmarks/collectors/shapes.c $(MAIN))
$(COLLECTOR_TARGETS) $(FULL_COLLECTION) $(SHAPES): $(ARCHIVE)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) $(filter %.o,$^) $(ARCHIVE) $(LIBRARIES) -o $@
