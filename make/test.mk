# Unit tests are cmocka programs, tests/**/test_*.c. Other C files in tests/support/ are linked into
# each. Tests of the command line are Python unittest files, tests/**/test_*.py.

UNIT_SOURCES := $(sort $(shell find tests -name 'test_*.c'))
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(UNIT_SOURCES))
TEST_SUPPORT := $(BUILD)/libsupport.a
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
# Programs and libraries that the Python tests need; other files in make/ add to it.
KNOWN_ANSWERS := $(BUILD)/tests/pymembench-known
TEST_TOOLS += $(KNOWN_ANSWERS) $(BUILD)/tests/half_malloc.so

.PHONY: test test-packages test-unit test-sanitized test-cli test-tools
test: ## Run every test: unit tests, again under ASan and UBSan, then the command line
	@$(MAKE) test-packages
	@$(MAKE) test-unit
	@$(MAKE) test-sanitized
	@$(MAKE) test-cli

test-packages:
	@scripts/packages build run test

test-unit: $(UNIT_TESTS) ## Run the unit tests
	@status=0; for test in $^; do echo "$$test"; $$test || status=1; done; exit $$status

test-sanitized: ## Run the unit tests under ASan and UBSan
	@$(MAKE) BUILD=$(BUILD)/sanitized SANITIZE='$(SANITIZERS)' CFLAGS='-O1 -g' test-unit

test-cli: all ## Run the tests of the command line; ONLY=test_run picks files
	@$(MAKE) test-tools
	@PYMEMBENCH='$(abspath $(PROGRAM))' python3 -B tests/run.py $(ONLY)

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
