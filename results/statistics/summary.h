/* What one sample looks like. Samples need not be sorted, and are left as they are. */
#pragma once

#include <stddef.h>

/* Each of these is NaN for an empty sample. */
double sample_median(const double *values, size_t count);

/* Interpolates between neighbours; `fraction` is from 0 to 1. */
double sample_quantile(const double *values, size_t count, double fraction);

/* Half the interquartile range over the median: the "+-" of a table. NaN for one value too. */
double sample_spread(const double *values, size_t count);

struct interval {
    double low;
    double high;
};

/* A confidence interval for the median; the whole range where the values are too few for one. */
struct interval sample_median_interval(const double *values, size_t count, double confidence);

/* A copy in ascending order, for the caller to free. */
double *sample_sorted(const double *values, size_t count);
