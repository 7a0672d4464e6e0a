/* A tuning in sentences. The caller frees each text. */
#pragma once

#include "harness/tune/search/confirm.h"
#include "results/text/units.h"

/* "wall time", "peak RSS", "longest pause". */
extern const char *const cost_labels[COST_COUNT];

/* A pause that stands for none is "none". */
struct figure_text cost_format(enum cost cost, double figure);

/* The goal and the limits. */
char *describe_rules(const struct rules *rules);

/* What to do, and why. Says "keep the defaults" unless the verdict is a change. */
char *describe_decision(const struct tuning *tuning, const struct decision *decision);

/* "peak RSS 80.1 MiB is over the limit of 36.3 MiB" */
char *describe_excess(enum cost cost, double figure, double bound);
