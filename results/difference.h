/* What the repetitions of two cells say of one figure: better, worse, the same within a margin, or
 * unresolved. Tables, reports and comparisons all ask here. */
#pragma once

#include "results/cells.h"
#include "results/metric.h"

struct difference_rule {
    double confidence;
    double tolerance; /* see ratio_outcome; a metric's floor may raise both */
    double margin;
    double drift;       /* of the machine's speed between the two cells: 0.5 for 50% */
    bool is_repeatable; /* a count that one process gives as well as many */
    double floor;       /* in place of the metric's, if it is higher */
};

#define USUAL_RULE ((struct difference_rule){0.95, USUAL_TOLERANCE, USUAL_MARGIN, 0, false, 0})

/* For findings, where the best of `count` cells is picked after the fact, so that any pair might
 * have been the one reported. Intervals are widened (Bonferroni) until those of all pairs hold at
 * once, in `among` such rankings. The widening stops at six cells: with a handful of runs, more
 * would leave a twofold gap unresolved. */
struct difference_rule ranking_rule(size_t count, size_t among);
#define MOST_CORRECTED_CELLS 6

/* Fewer rank nothing. */
enum {
    RUNS_FOR_A_RANKING = 2
};

struct difference {
    struct ratio ratio; /* cell / baseline */
    struct ratio cost;  /* the same, turned so that more is worse: throughput's is its inverse */
    enum outcome outcome;
    double margin;
    bool seed_reverses; /* with another seed, the other cell took less memory */
};

/* That of a speed in steady passes is a range (range.h). The interval of an RSS also holds its
 * ratio under each of the cells' other seeds. That of a forecast is NaN: it has no repetitions to
 * bound it. */
struct difference cell_difference(const struct cell_results *cell,
                                  const struct cell_results *baseline, const struct metric *metric,
                                  struct difference_rule rule);

/* True if the two cells' medians point the other way than the ratio, which is paired by round. */
bool difference_opposes_medians(const struct difference *difference,
                                const struct cell_results *cell,
                                const struct cell_results *baseline, const char *field);

/* The widest ratio_precision among the time ratios that tables show for the workload and the
 * runtime of that entry, or for all if it is NULL. */
double cells_time_precision(const struct cell_list *list, const json_t *entry);
