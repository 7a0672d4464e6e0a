/* Ratios with confidence intervals. Samples must be positive. */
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

/* The interval holds 1. */
bool ratio_is_tie(struct ratio ratio);
