#include "results/statistics/summary.h"

#include "results/memory.h"
#include "results/statistics/distributions.h"

#include <math.h>
#include <stdlib.h>

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

double *sample_sorted(const double *values, size_t count)
{
    double *sorted = memory_array(count, sizeof *sorted);
    for (size_t i = 0; i < count; i++) {
        sorted[i] = values[i];
    }
    qsort(sorted, count, sizeof *sorted, ascending);
    return sorted;
}

double sample_quantile(const double *values, size_t count, double fraction)
{
    if (count == 0) {
        return NAN;
    }
    double *sorted = sample_sorted(values, count);
    double position = fmin(fmax(fraction, 0), 1) * (double)(count - 1);
    size_t below = (size_t)position;
    double beyond = position - (double)below;
    double quantile = sorted[below];
    if (beyond > 0 && sorted[below + 1] != quantile) {
        quantile += beyond * (sorted[below + 1] - quantile);
    }
    free(sorted);
    return quantile;
}

double sample_median(const double *values, size_t count)
{
    return sample_quantile(values, count, 0.5);
}

double sample_spread(const double *values, size_t count)
{
    if (count < 2) {
        return NAN;
    }
    double range = sample_quantile(values, count, 0.75) - sample_quantile(values, count, 0.25);
    return range == 0 ? 0 : range / 2 / fabs(sample_median(values, count));
}

struct interval sample_median_interval(const double *values, size_t count, double confidence)
{
    if (count == 0) {
        return (struct interval){NAN, NAN};
    }
    /* The median is below the value of rank k only if at most k values fell below the median. */
    size_t rank = 0;
    while (2 * (rank + 1) < count && 2 * coin_tail(rank + 1, count) <= 1 - confidence) {
        rank++;
    }
    double *sorted = sample_sorted(values, count);
    struct interval interval = {sorted[rank], sorted[count - 1 - rank]};
    free(sorted);
    return interval;
}
