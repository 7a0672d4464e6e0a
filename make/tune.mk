# `tune` against a grid. It goes on where it stopped; remove the folder to measure afresh.
# FLAGS='--only sympy_job --tunings 3' are for benchmarks/tune/against_grid.py.

.PHONY: bench-tune
bench-tune: all full-packages ## Hold tune against a 100-point grid on the example programs
	@/usr/bin/python3 -B benchmarks/tune/against_grid.py $(PROGRAM) results/runs/tune-grid $(FLAGS)

$(call object_of,harness/tune/deploy/deployment.c): harness/tune/deploy/edit_script.py
