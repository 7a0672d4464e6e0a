# Our allocator and collectors in docs/evidence.md. ROUNDS sets the repetitions. FLAGS go to each
# study, but for those of benchmarks/allocators/targets.py, such as '--parts services'.

ROUNDS ?= 12
TARGETS_FOLDER := results/runs/targets
MIMALLOC_3 := $(if $(shell command -v micromamba),$(BUILD)/mimalloc-3/mimalloc-3.so)
allocator_targets = python3 -B benchmarks/allocators/targets.py $(PROGRAM) $(TARGETS_FOLDER) \
	--rounds $(ROUNDS) --peers $(MIMALLOC_3) $(1) $(FLAGS)
# These need only Debian's packages.
debian_programs = --pythons $(PROFILE_PYTHON) --only docutils_job sympy_job syntax_trees

.PHONY: targets targets-allocators targets-choices real-allocators check-cpython-suite
targets: ## Measure our allocator and collectors against their peers
	@$(MAKE) targets-allocators
	@$(MAKE) targets-collectors

targets-allocators: all run-packages full-packages $(MIMALLOC_3) ## Measure pymalloc-tuned alone; installs from PyPI and conda-forge into build/
	@scripts/pythons --install
	@test -n '$(MIMALLOC_3)' || echo 'Without micromamba, mimalloc 3 is left out.' >&2
	@if pythons=$$(scripts/benchmark-python 3.13 && scripts/benchmark-python 3.15); then \
		IFS=$$(printf '\n\t'); $(call allocator_targets,--pythons $$pythons); \
	else \
		echo 'Measuring three programs on $(PROFILE_PYTHON) instead.' >&2; \
		$(call allocator_targets,$(debian_programs)); \
	fi

check-cpython-suite: all ## Run CPython's whole test suite on pymalloc-tuned, with PYTHONS='python3.8 ...'
	@ONLY='$(ONLY)' python3 -B benchmarks/allocators/cpython_suite.py $(PROGRAM) $(PYTHONS)

targets-choices: all run-packages full-packages
	@$(call allocator_targets,$(debian_programs) --parts choices)

real-allocators: ROUNDS = $(or $(PROGRAM_ROUNDS),15)
real-allocators: all run-packages full-packages ## Measure pymalloc-tuned inside Debian's Python
	@$(call allocator_targets,$(debian_programs) --parts interpreters)

# That build does not replace malloc. Renaming its functions makes it do so, with no jump added.
$(BUILD)/mimalloc-3/mimalloc-3.so:
	@micromamba create -y -q -p '$(abspath $(@D))' -c conda-forge 'mimalloc=3' 'patchelf>=0.18'
	@for name in malloc calloc realloc free memalign posix_memalign aligned_alloc malloc_usable_size; do \
		echo "mi_$$name $$name"; done >$@.names
	@$(@D)/bin/patchelf --rename-dynamic-symbols $@.names --output $@ $(@D)/lib/libmimalloc.so.3
