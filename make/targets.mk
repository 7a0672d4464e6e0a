# The ratios in docs/designs.md. ROUNDS sets the repetitions; FLAGS=--resume goes on after a stop.

ROUNDS ?= 12
TARGETS_FOLDER := results/runs/targets
ALLOCATOR_TARGETS := $(BUILD)/benchmarks/allocator_targets
MEASURE_TARGETS = $(PROGRAM) run --no-plots --repetitions $(ROUNDS) $(FLAGS) >/dev/null
trace_flags = $(addprefix --workload=,$(TRACES))

.PHONY: targets targets-allocators targets-choices
targets: ## Measure our allocators and collectors against their peers
	@$(MAKE) targets-allocators
	@$(MAKE) targets-choices
	@$(MAKE) targets-collectors

targets-allocators: all run-packages traces $(ALLOCATOR_TARGETS)
	@$(MEASURE_TARGETS) --out $(TARGETS_FOLDER)/speed.json --workload size-mix,int-churn \
		$(trace_flags) --workload freelist-reuse,cycle-storm \
		--allocator pymalloc,libpython,jemalloc,mimalloc,pymalloc-tuned
	@$(MEASURE_TARGETS) --out $(TARGETS_FOLDER)/pinned.json --workload pinned-arenas --repetitions 5 \
		--allocator pymalloc,malloc,jemalloc,mimalloc,pymalloc-tuned
	@$(ALLOCATOR_TARGETS) $(TARGETS_FOLDER)/speed.json $(TARGETS_FOLDER)/pinned.json

# The filter keeps the cells with at most one choice switched off.
targets-choices: all traces $(ALLOCATOR_TARGETS)
	@$(MEASURE_TARGETS) --out $(TARGETS_FOLDER)/choices.json --workload size-mix $(trace_flags) \
		--allocator pymalloc-tuned --set cache-blocks=254,1 --set pooled-limit=4K,512 \
		--set prefault=on,off --set huge-growth=on,off --set release=on,off \
		--set keep-large=on,off --filter '-:.*:'
	@$(ALLOCATOR_TARGETS) $(TARGETS_FOLDER)/choices.json

$(ALLOCATOR_TARGETS): $(call object_of,benchmarks/allocator_targets.c benchmarks/ratios.c) $(ARCHIVE)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) $^ $(LIBRARIES) -o $@
