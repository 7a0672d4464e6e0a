# `forecast` against real runs. It goes on where it stopped; remove the folder to measure afresh.
# FLAGS='--only lint_job --stages errors' are for benchmarks/forecast/accuracy.py.

.PHONY: bench-forecast
bench-forecast: all run-packages ## Hold forecast against real runs of eight programs; installs from PyPI into build/
	@PYTHONHASHSEED=0 python3 -B benchmarks/forecast/accuracy.py $(PROGRAM) \
		"$$(scripts/benchmark-python 3.13)" results/runs/forecast $(FLAGS)
