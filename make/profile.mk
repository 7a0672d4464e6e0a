# The probe that `profile` puts into an interpreter, and the figures of docs/profile.md.

$(call object_of,harness/profile/probe.so/leaks.c): harness/profile/probe.so/leaks.py

PROFILE_PYTHON ?= /usr/bin/python3
PROBE_ROUNDS ?= 80
PROGRAM_ROUNDS ?= 15
PROBE_COST := $(BUILD)/probe_cost

.PHONY: probe-cost real-allocators
probe-cost: all $(PROBE_COST) ## Measure what profile's probe costs a docutils job
	@$(PROBE_COST) $(PROBE_ROUNDS) $(PROFILE_PYTHON) benchmarks/programs/docutils_job.py 6

# Many short runs follow a drifting machine more closely than a few long ones.
real-allocators: all run-packages ## Measure pymalloc-tuned and mimalloc inside a real interpreter
	@for job in syntax_trees:60 docutils_job:4 sympy_job:2; do \
		$(PROGRAM) profile --quiet --no-plots --out results/runs/real-allocators/$${job%:*}.json \
			--allocator pymalloc,pymalloc-tuned,mimalloc --repetitions $(PROGRAM_ROUNDS) $(FLAGS) \
			-- $(PROFILE_PYTHON) benchmarks/programs/$${job%:*}.py $${job#*:} || exit 1; echo; \
	done

$(PROBE_COST): $(call object_of,benchmarks/profile/probe_cost.c) $(ARCHIVE)
	$(QUIET)$(LINK) $^ $(LIBRARIES) -o $@
