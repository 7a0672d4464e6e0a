# Unit tests are cmocka programs, tests/**/test_*.c. Other C files in tests/support/ are linked into
# each. Tests of the command line are tests/**/test_*.py, which pytest runs in parallel.

UNIT_SOURCES := $(sort $(shell find tests -name 'test_*.c'))
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(UNIT_SOURCES))
TEST_SUPPORT := $(BUILD)/libsupport.a
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
# Programs and libraries that the Python tests need; other files in make/ add to it.
KNOWN_ANSWERS := $(BUILD)/tests/pymembench-known
TEST_TOOLS += $(KNOWN_ANSWERS) $(BUILD)/tests/half_malloc.so
TEST_JOBS ?= $(shell n=$$(nproc); echo $$((n > 8 ? 8 : n)))
PYTEST = /usr/bin/python3 -B -m pytest -q -n $(TEST_JOBS) $(if $(ONLY),-k '$(ONLY)') $(FLAGS)

.PHONY: test test-packages test-unit test-sanitized test-cli test-tools
test: ## Run every test: unit tests and the command line, then both again under ASan and UBSan
	@$(MAKE) test-packages
	@$(MAKE) test-unit
	@$(MAKE) test-cli
	@$(MAKE) test-sanitized

test-packages:
	@scripts/packages build run test

test-unit: $(UNIT_TESTS) ## Run the unit tests
	@status=0; for test in $^; do echo "$$test"; $$test || status=1; done; exit $$status

# Workers and the libraries in an interpreter stay plain: see path_of_worker.
SANITIZED := BUILD=$(BUILD)/sanitized SANITIZE='$(SANITIZERS)' CFLAGS='-O1 -g'
test-sanitized: all test-packages ## Run the unit tests and those of the command line under ASan and UBSan
	@$(MAKE) test-tools
	@$(MAKE) $(SANITIZED) $(if $(ONLY),,test-unit) $(BUILD)/sanitized/pymembench \
		$(BUILD)/sanitized/tests/pymembench-known
	@PYMEMBENCH='$(abspath $(BUILD)/sanitized/pymembench)' $(PYTEST)

test-cli: all test-packages ## Run the tests of the command line; ONLY=test_run picks by name
	@$(MAKE) test-tools
	@PYMEMBENCH='$(abspath $(PROGRAM))' $(PYTEST)

.SECONDEXPANSION:
test-tools: $$(TEST_TOOLS)
	@:

$(TEST_SUPPORT): $(call object_of,$(wildcard tests/support/*.c))
	@rm -f $@
	$(QUIET)$(AR) qcs $@ $^

$(UNIT_TESTS): $(BUILD)/%: $(BUILD)/objects/%.c.o $(TEST_SUPPORT) $(ARCHIVE)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) $^ -lcmocka $(LIBRARIES) -o $@

$(KNOWN_ANSWERS): $(call object_of,tests/harness/probes/known_answers.c $(MAIN)) $(ARCHIVE)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) $^ $(LIBRARIES) -o $@

$(BUILD)/tests/half_malloc.so: $(call object_of,tests/harness/probes/half_malloc.c)
	@mkdir -p $(@D)
	$(QUIET)$(LINK) -shared $^ -o $@
