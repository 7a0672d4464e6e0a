# The formatter and the linters, on all code, tests too. Each file is checked again only when it,
# or a header that it includes, has changed.

CODE_FOLDERS := $(FOLDERS) tests scripts docs $(wildcard benchmarks)
C_FILES := $(sort $(shell find $(CODE_FOLDERS) $(NOT_RUNS) \
	\( -name '*.c' -o -name '*.cc' -o -name '*.h' \) -print))
PYTHON_FILES := $(sort $(shell find $(CODE_FOLDERS) $(NOT_RUNS) -name '*.py' -print))
PYTHON_SOURCES := $(filter-out tests/%,$(PYTHON_FILES))
SHELL_FILES := $(shell grep -rlE --exclude-dir=runs '^.!/(usr/)?bin/(env )?(ba)?sh' $(CODE_FOLDERS) .ci)
tidy_stamp_of = $(patsubst %,$(BUILD)/tidy/%.ok,$(filter %.c %.cc,$(1)))

.PHONY: lint lint-packages lint-format lint-python lint-shell lint-layers format
lint: lint-format lint-python lint-shell lint-layers $(call tidy_stamp_of,$(C_FILES)) ## Run clang-format, clang-tidy, flake8, mypy and shellcheck

lint-packages:
	@scripts/packages build test lint

lint-format: lint-packages
	@clang-format --dry-run --Werror $(C_FILES)

lint-python: $(patsubst %,$(BUILD)/mypy/%.ok,$(PYTHON_SOURCES)) $(BUILD)/flake8.ok

$(BUILD)/flake8.ok: $(PYTHON_FILES) setup.cfg | lint-packages
	@/usr/bin/python3 -m flake8 $(if $(filter setup.cfg,$?),$(PYTHON_FILES),$?)
	@mkdir -p $(@D) && touch $@

# A script imports only its neighbours.
.SECONDEXPANSION:
$(BUILD)/mypy/%.ok: $$(wildcard $$(dir $$*)*.py) setup.cfg | lint-packages
	@/usr/bin/python3 -m mypy --cache-dir=$(BUILD)/mypy/cache --no-error-summary $*
	@mkdir -p $(@D) && touch $@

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
