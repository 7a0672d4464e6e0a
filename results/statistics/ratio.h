/* Ratios with confidence intervals.
 *
 * A ratio is a trimmed mean of logarithms: the lowest and the highest fifth of the sample are left
 * out, so that one process in five may be slow by any amount without moving it. Its interval comes
 * from the Winsorized variance and Student's t (Tukey and McLaughlin for pairs, Yuen otherwise).
 * Unlike a rank test, that bounds a ratio from five repetitions, or two, at any confidence.
 *
 * Samples that do not vary, such as counts, give an interval of no width. A zero has no logarithm:
 * with one, the estimate is the ratio of the medians (0/0 is 1), bounded only if nothing varies. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct ratio {
    double estimate; /* NaN if a side has no samples */
    double low;      /* 0 and infinity if the samples are too few to bound it */
    double high;
};

/* numerators[i] and denominators[i] were measured side by side. `confidence` is, say, 0.95. */
struct ratio ratio_paired(const double *numerators, const double *denominators, size_t count,
                          double confidence);

struct ratio ratio_unpaired(const double *numerators, size_t numerator_count,
                            const double *denominators, size_t denominator_count,
                            double confidence);

struct ratio ratio_inverse(struct ratio ratio);

/* How far the interval reaches from the estimate: 0.01 for +-1%. Infinity if it is not bounded. */
double ratio_precision(struct ratio ratio);

enum outcome {
    OUTCOME_UNRESOLVED,
    OUTCOME_SAME,
    OUTCOME_BETTER,
    OUTCOME_WORSE,
};

/* What tables, reports and `tune` take for a difference, and for none. */
#define USUAL_TOLERANCE 0.005
#define USUAL_MARGIN 0.02

/* The one rule for what a ratio of costs shows. It is better or worse if its whole interval is more
 * than `tolerance` from 1. Failing that, it is the same if the whole interval is within `margin`.
 */
enum outcome ratio_outcome(struct ratio cost, double tolerance, double margin);
