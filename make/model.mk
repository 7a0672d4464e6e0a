# The program embeds the scenarios that `verify` runs by default (results/files/embed.h).

$(call object_of,harness/python/verify/builtin.c): $(wildcard harness/python/verify/scenarios/*.scn)

# Interpreters whose version has a model.
MODEL_PYTHONS ?= python3

.PHONY: bench-ints
bench-ints: all ## Bytes an int in the model, beside those in each of MODEL_PYTHONS
	@python3 benchmarks/model/int_figures.py $(PROGRAM) $(MODEL_PYTHONS)
