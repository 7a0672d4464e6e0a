# The gates of docs/ci.md. FLAGS passes more flags: make regress BASE=main FLAGS='--format markdown'

$(call object_of,harness/injected/probe/pytest.c): $(wildcard harness/injected/probe/pytest/*.py)

.PHONY: regress validate-gate validate-gate-programs validate-gate-suites validate-gate-builds check-counts record-counts
# make itself exits 2 on any failure; scripts/regress tells a regression (1) from no verdict (2).
regress: ## Judge the working tree against a git revision: make regress BASE=main
	@BUILD='$(BUILD)' scripts/regress '$(BASE)' $(FLAGS)

validate-gate: ## Try the gate on unchanged code and on planted regressions
	@$(MAKE) -j1 -k validate-gate-programs validate-gate-suites validate-gate-builds

validate-gate-programs: all
	@scripts/packages regress full
	@python3 -B benchmarks/gate/programs.py $(PROGRAM) '$(BUILD)/validate-gate/programs' $(FLAGS)

validate-gate-suites: all ## Try the gate on the test suites of three projects from PyPI
	@scripts/packages regress
	@python3 -B benchmarks/gate/suites.py $(PROGRAM) '$(BUILD)/validate-gate/suites' $(FLAGS)

validate-gate-builds:
	@scripts/packages build run test regress
	@python3 -B benchmarks/gate/validate.py --folder '$(BUILD)/validate-gate' $(FLAGS)

check-counts: all ## Hold the deterministic figures against .ci/counts.json
	@scripts/packages test regress
	@python3 -B scripts/counts.py $(PROGRAM)

record-counts: all ## Write .ci/counts.json anew, after a change that is meant
	@scripts/packages test regress
	@python3 -B scripts/counts.py $(PROGRAM) --update
