/* The kinds of trouble: for each its name, how much of it counts, and its words. */
#pragma once

#include "harness/python/explain/thresholds.h"
#include "harness/python/explain/words/wording.h"

struct kind_row {
    const char *name; /* in the results file */
    const struct least *least;
    describer *describe;
    const double *weight; /* in the order of diagnoses; NULL for 1 */
    bool is_time;         /* its amount is in nanoseconds, not bytes */
};

extern const struct kind_row kinds[KIND_COUNT];
