# The formatter and the linters, on all code, tests too. Each file is checked again only when it,
# or a header that it includes, has changed.

CODE_FOLDERS := $(FOLDERS) tests scripts $(wildcard benchmarks)
C_FILES := $(sort $(shell find $(CODE_FOLDERS) -name '*.c' -o -name '*.cc' -o -name '*.h'))
PYTHON_FILES := $(sort $(shell find $(CODE_FOLDERS) -name '*.py'))
PYTHON_SOURCES := $(filter-out tests/%,$(PYTHON_FILES))
SHELL_FILES := $(shell grep -rlE '^.!/(usr/)?bin/(env )?(ba)?sh' $(CODE_FOLDERS) .ci)
tidy_stamp_of = $(patsubst %,$(BUILD)/tidy/%.ok,$(filter %.c %.cc,$(1)))

.PHONY: lint lint-packages lint-format lint-python lint-shell lint-layers format
lint: lint-format lint-python lint-shell lint-layers $(call tidy_stamp_of,$(C_FILES)) ## Run clang-format, clang-tidy, flake8, mypy and shellcheck

lint-packages:
	@scripts/packages build test lint

lint-format: lint-packages
	@clang-format --dry-run --Werror $(C_FILES)

lint-python: lint-packages
	@/usr/bin/python3 -m flake8 $(PYTHON_FILES)
	@for file in $(PYTHON_SOURCES); do \
		/usr/bin/python3 -m mypy --cache-dir=$(BUILD)/mypy --no-error-summary $$file || exit 1; done

lint-shell: lint-packages
	@shellcheck -x $(SHELL_FILES)

lint-layers:
	@scripts/check-layers

$(BUILD)/tidy/%.ok: % $(BUILD)/objects/%.o .clang-tidy | lint-packages
	@mkdir -p $(@D)
	$(SAY) TIDY $<
	@clang-tidy --quiet $< -- $(PROJECT_CPPFLAGS) \
		$(if $(filter %.cc,$<),-std=c++17,-std=gnu11) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@

format: lint-packages ## Format the C files
	@clang-format -i $(C_FILES)
