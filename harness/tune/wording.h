/* A tuning in sentences. The caller frees each text. */
#pragma once

#include "harness/tune/search/confirm.h"
#include "results/text/units.h"

/* "wall time", "peak RSS" and so on; not to be freed. */
const char *cost_label(const struct rules *rules, enum cost cost);

/* A pause that stands for none is "none". */
struct figure_text cost_format(enum cost cost, double figure);

/* The goal and the limits. */
char *describe_rules(const struct rules *rules);

/* What to do, and why. Says "keep the defaults" unless the verdict is a change. `cautions` come
 * first; each of their sentences ends in a blank. */
char *describe_decision(const struct tuning *tuning, const struct decision *decision,
                        const char *cautions);

/* "peak RSS 80.1 MiB is over the limit of 36.3 MiB" */
char *describe_excess(const struct rules *rules, enum cost cost, double figure, double bound);

/* "alone, peak RSS 390 MiB is over the limit of 120 MiB" */
char *describe_objection(const struct rules *rules, const struct objection *objection);
