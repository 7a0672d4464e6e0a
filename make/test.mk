# Unit tests are cmocka programs, tests/**/test_*.c. Other C files in tests/support/ are linked into
# each. Tests of the command line are tests/**/test_*.py, which pytest runs in parallel.
# FULL=1 adds every Python, packaging, and the slow tests: see docs/development.md.

UNIT_SOURCES := $(sort $(shell find tests -name 'test_*.c'))
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(UNIT_SOURCES))
UNIT_RUNS := $(addsuffix .run,$(UNIT_TESTS))
TEST_SUPPORT := $(BUILD)/libsupport.a
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
SANITIZED := BUILD=$(BUILD)/sanitized SANITIZE='$(SANITIZERS)' CFLAGS='-O1 -g'
# Programs and libraries that the Python tests need; other files in make/ add to it.
KNOWN_ANSWERS := $(BUILD)/tests/pymembench-known
TEST_TOOLS += $(KNOWN_ANSWERS) $(BUILD)/tests/half_malloc.so
IS_FULL := $(filter-out 0,$(FULL))
PROCESSORS := $(shell nproc)
# More than the processors, since many tests wait.
TEST_JOBS ?= $(shell echo $$(($(PROCESSORS) > 3 ? 8 : 2 * $(PROCESSORS))))
PYTEST = FULL_TESTS='$(IS_FULL)' /usr/bin/python3 -B -m pytest -q \
	-n $(TEST_JOBS) $(if $(ONLY),-k '$(ONLY)') $(FLAGS)
# pytest's exit status if ONLY picks no test.
NO_MATCH := 5
# Uses every processor, unless make was given a number of jobs.
ON_ALL_PROCESSORS = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(PROCESSORS)) --output-sync=target

.PHONY: test test-packages test-unit test-sanitized test-cli test-tools unit-runs $(UNIT_RUNS)
test: ## Run the tests on the oldest and the newest Python; FULL=1 adds the others, and packaging
	@$(MAKE) test-packages
	@$(MAKE) test-unit
	@$(MAKE) test-cli
	@$(MAKE) test-sanitized

test-packages:
	@scripts/packages build run test

test-unit: ## Run the unit tests
	@$(MAKE) $(ON_ALL_PROCESSORS) --keep-going unit-runs

# Under sanitizers the long simulations take three times as long. So, but for FULL=1, the search's
# are left to the plain build, and the collectors get one seed of two.
IS_SHORTENED := $(and $(SANITIZE),$(if $(IS_FULL),,yes))
unit-runs: $(filter-out $(if $(IS_SHORTENED),%/tune/test_search.run),$(UNIT_RUNS))
$(UNIT_RUNS): %.run: %
	@echo $<; $(if $(IS_SHORTENED),SEEDS=$${SEEDS:-1}) $< 2>&1

test-sanitized: test-packages ## Run the unit tests and a short set of commands under ASan and UBSan
	@$(MAKE) $(SANITIZED) $(ON_ALL_PROCESSORS) --keep-going all test-tools $(if $(ONLY),,unit-runs)
	@PYMEMBENCH='$(abspath $(BUILD)/sanitized/pymembench)' $(PYTEST) \
		$$(grep -rl --include='test_*.py' also_sanitized tests) $(if $(ONLY),|| [ $$? = $(NO_MATCH) ])

test-cli: test-packages ## Run the tests of the command line; ONLY=test_run picks by name
	@$(MAKE) $(ON_ALL_PROCESSORS) all test-tools
	@PYMEMBENCH='$(abspath $(PROGRAM))' $(PYTEST)

# AddressSanitizer calls malloc and mkdir while it starts, before its checks can work. So the files
# that interpose those functions have UBSan alone.
INTERPOSERS = $(shell grep -rlE --include='*.c' 'malloc_hooks\.h|\bmkdir,' harness/injected)
$(if $(SANITIZE),$(call object_of,$(INTERPOSERS))): private CODE_FLAGS += -fno-sanitize=address

.SECONDEXPANSION:
test-tools: $$(TEST_TOOLS)
	@:

$(TEST_SUPPORT): $(call object_of,$(wildcard tests/support/*.c))
	@rm -f $@
	$(QUIET)$(AR) qcs $@ $^

$(UNIT_TESTS): $(BUILD)/%: $(BUILD)/objects/%.c.o $(TEST_SUPPORT) $(ARCHIVE)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) $^ $(WRAPPED) -lcmocka $(LIBRARIES) -o $@

# The engine's tests run on a simulated machine, whose functions replace the real ones.
$(BUILD)/tests/harness/measure/test_%: private WRAPPED = \
	$(shell sed -nE 's/^[a-z].* __wrap_(\w+).*/-Wl,--wrap=\1/p' tests/support/fake_machine.c)

$(KNOWN_ANSWERS): $(call object_of,tests/harness/probes/known_answers.c $(MAIN)) $(ARCHIVE)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) $^ $(LIBRARIES) -o $@

$(BUILD)/tests/half_malloc.so: $(call object_of,tests/harness/probes/half_malloc.c)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) -shared $^ -o $@
