#include "results/statistics/ratio.h"

#include "results/memory.h"
#include "results/statistics/distributions.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>

/* A ratio that sits on the tolerance is within it, whichever way its logarithm was rounded. */
#define ROUNDING 1e-12

enum {
    TRIM_ONE_IN = 5
};

/* Of logarithms. */
struct trimmed_sample {
    double mean;
    double winsorized_squares; /* the sum of squares about the Winsorized mean */
    double kept;
};

/* `denominators` may be NULL. */
static struct trimmed_sample trim_logarithms(const double *values, const double *denominators,
                                             size_t count)
{
    double *logarithms = memory_array(count, sizeof *logarithms);
    for (size_t i = 0; i < count; i++) {
        logarithms[i] = log(denominators ? values[i] / denominators[i] : values[i]);
    }
    double *sorted = sample_sorted(logarithms, count);
    free(logarithms);

    /* Sums run from the middle value, so that equal values give exactly that value. */
    size_t cut = count / TRIM_ONE_IN;
    double middle = sorted[count / 2];
    double kept_sum = 0;
    double sum = 0;
    double squares = 0;
    for (size_t i = 0; i < count; i++) {
        double offset = fmin(fmax(sorted[i], sorted[cut]), sorted[count - 1 - cut]) - middle;
        sum += offset;
        squares += offset * offset;
        if (i >= cut && i < count - cut) {
            kept_sum += offset;
        }
    }
    free(sorted);
    double kept = (double)(count - 2 * cut);
    return (struct trimmed_sample){
        .mean = middle + kept_sum / kept,
        .winsorized_squares = fmax(squares - sum * sum / (double)count, 0),
        .kept = kept,
    };
}

/* The square of the trimmed mean's standard error. */
static double mean_variance(struct trimmed_sample sample)
{
    return sample.winsorized_squares / (sample.kept * (sample.kept - 1));
}

static struct ratio unbounded(double estimate)
{
    return (struct ratio){estimate, 0, INFINITY};
}

static struct ratio bounded(double logarithm, double variance, double freedom, double confidence)
{
    double margin = variance > 0 ? student_critical_value(freedom, confidence) * sqrt(variance) : 0;
    return (struct ratio){exp(logarithm), exp(logarithm - margin), exp(logarithm + margin)};
}

static bool has_logarithms(const double *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (!(values[i] > 0 && isfinite(values[i]))) {
            return false;
        }
    }
    return count > 0;
}

static bool is_constant(const double *values, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        if (values[i] != values[0]) {
            return false;
        }
    }
    return count > 1;
}

static struct ratio ratio_of_medians(const double *numerators, size_t numerator_count,
                                     const double *denominators, size_t denominator_count)
{
    double top = sample_median(numerators, numerator_count);
    double bottom = sample_median(denominators, denominator_count);
    double estimate = top == bottom ? 1 : top / bottom;
    if (is_constant(numerators, numerator_count) && is_constant(denominators, denominator_count)) {
        return (struct ratio){estimate, estimate, estimate};
    }
    return unbounded(estimate);
}

struct ratio ratio_paired(const double *numerators, const double *denominators, size_t count,
                          double confidence)
{
    if (count < 2 || !has_logarithms(numerators, count) || !has_logarithms(denominators, count)) {
        return ratio_of_medians(numerators, count, denominators, count);
    }
    struct trimmed_sample pairs = trim_logarithms(numerators, denominators, count);
    return bounded(pairs.mean, mean_variance(pairs), pairs.kept - 1, confidence);
}

struct ratio ratio_unpaired(const double *numerators, size_t numerator_count,
                            const double *denominators, size_t denominator_count, double confidence)
{
    if (numerator_count < 2 || denominator_count < 2 ||
        !has_logarithms(numerators, numerator_count) ||
        !has_logarithms(denominators, denominator_count)) {
        return ratio_of_medians(numerators, numerator_count, denominators, denominator_count);
    }
    struct trimmed_sample top = trim_logarithms(numerators, NULL, numerator_count);
    struct trimmed_sample bottom = trim_logarithms(denominators, NULL, denominator_count);
    double a = mean_variance(top);
    double b = mean_variance(bottom);
    double freedom = (a + b) * (a + b) / (a * a / (top.kept - 1) + b * b / (bottom.kept - 1));
    return bounded(top.mean - bottom.mean, a + b, freedom, confidence);
}

struct ratio ratio_inverse(struct ratio ratio)
{
    return (struct ratio){1 / ratio.estimate, 1 / ratio.high, 1 / ratio.low};
}

double ratio_precision(struct ratio ratio)
{
    return ratio.low > 0 ? sqrt(ratio.high / ratio.low) - 1 : INFINITY;
}

enum outcome ratio_outcome(struct ratio cost, double tolerance, double margin)
{
    double least = 1 + tolerance + ROUNDING;
    double most = 1 + margin + ROUNDING;
    if (cost.low > least) {
        return OUTCOME_WORSE;
    }
    if (cost.high < 1 / least) {
        return OUTCOME_BETTER;
    }
    return cost.low >= 1 / most && cost.high <= most ? OUTCOME_SAME : OUTCOME_UNRESOLVED;
}
