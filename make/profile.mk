# The probe that `profile` puts into an interpreter, and the figures of docs/evidence.md.

$(call object_of,harness/injected/explain/explainer.c): harness/injected/explain/describe.py
$(call object_of,harness/injected/probe/attach.c): harness/injected/protocol/freeze_when_ready.py
$(call object_of,harness/injected/probe/redirect.c): harness/injected/probe/redirect.py
$(call object_of,harness/python/attach/agent.c): harness/injected/agent/agent.py

PROFILE_PYTHON ?= /usr/bin/python3
PROBE_ROUNDS ?= 80
PROBE_COST := $(BUILD)/probe_cost

.PHONY: probe-cost
probe-cost: all $(PROBE_COST) ## Measure what profile's probe costs a docutils job
	@$(PROBE_COST) $(PROBE_ROUNDS) $(PROFILE_PYTHON) benchmarks/programs/docutils_job.py 6

$(PROBE_COST): $(call object_of,benchmarks/profile/probe_cost.c) $(ARCHIVE)
	$(QUIET)$(LINK) $^ $(LIBRARIES) -o $@

.PHONY: bench-pythons
bench-pythons: all ## Run the example programs on every Python that is found, or on PYTHONS='A B'
	@scripts/packages run
	@benchmarks/pythons $(PROGRAM) results/runs/pythons $(PYTHONS)

# The accuracy goes on where it stopped; remove its folder to measure afresh. FLAGS='--more LIST' and
# the like are for benchmarks/profile/explain_accuracy.py.
.PHONY: bench-explain bench-explain-accuracy bench-explain-cost
bench-explain: ## Measure how often --explain is right, and what it costs; installs from PyPI into build/
	@$(MAKE) bench-explain-accuracy
	@$(MAKE) bench-explain-cost

bench-explain-accuracy: all run-packages
	@python3 -B benchmarks/profile/explain_accuracy.py $(FLAGS) $(PROGRAM) \
		"$$(scripts/benchmark-python 3.13 -r benchmarks/profile/requirements.txt)" results/runs/explain

bench-explain-cost: all run-packages
	@python3 -B benchmarks/profile/explain_cost.py $(PROGRAM) "$$(scripts/benchmark-python 3.13 memray)" $(ROUNDS)

.PHONY: check-transparency
check-transparency: all ## Check that no injected library changes CPython's own tests; installs from PyPI into build/
	@ONLY='$(ONLY)' RUNS='$(RUNS)' python3 -B benchmarks/profile/transparency.py $(PROGRAM) $(PYTHONS)

# TSan serves malloc itself, so it checks the hooks on Python's allocators and not those on malloc. It
# cannot follow the atomics of a free-threaded interpreter, and it needs a fixed layout of addresses.
# Its symbolizer deadlocks in our mmap, so a report has addresses, for addr2line.
RACES := $(BUILD)/races
.PHONY: check-races
check-races: ## Run the threaded program of check-transparency under ThreadSanitizer
	@$(MAKE) BUILD=$(RACES) SANITIZE=-fsanitize=thread CFLAGS='-O1 -g' all
	@$(CC) -D_GNU_SOURCE -static benchmarks/profile/preload_first.c -o $(RACES)/python3
	@ONLY=^threading RUNS=$(or $(RUNS),20) TSAN_OPTIONS=halt_on_error=1:symbolize=0 \
		REAL_PYTHON=$(PROFILE_PYTHON) FIRST_LIBRARY="$$($(CC) -print-file-name=libtsan.so)" setarch -R \
		python3 -B benchmarks/profile/transparency.py $(RACES)/pymembench '$(abspath $(RACES))/python3'
