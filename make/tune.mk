# `tune` against a grid. It goes on where it stopped; remove the folder to measure afresh.
# FLAGS='--only sympy_job --tunings 3' are for benchmarks/tune/against_grid.py.

.PHONY: bench-tune
bench-tune: all full-packages ## Hold tune against a 100-point grid on the example programs
	@/usr/bin/python3 -B benchmarks/tune/against_grid.py $(PROGRAM) results/runs/tune-grid $(FLAGS)

$(call object_of,harness/tune/deploy/deployment.c): harness/tune/deploy/edit_script.py \
	harness/injected/protocol/freeze_when_ready.py

# It too goes on where it stopped. FLAGS='--only flask_carts --goals latency' picks a part.
.PHONY: bench-services
bench-services: all ## Tune four services, and deploy the advice under twenty times the load
	@scripts/packages run services
	@/usr/bin/python3 -B benchmarks/services/targets.py $(PROGRAM) results/runs/services $(FLAGS)
