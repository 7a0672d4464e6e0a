#include "harness/tune/search/surrogate.h"

#include "results/memory.h"

#include <math.h>
#include <stdlib.h>

#define LENGTH_SCALE 3.0
/* The share of the variance that is no smooth function of the place. It also keeps the
 * factorization stable when two observations coincide. */
#define ROUGHNESS 0.003

static double correlation(const struct place *left, const struct place *right)
{
    double distance = sqrt(3) * places_distance(left, right) / LENGTH_SCALE;
    return (1 + distance) * exp(-distance);
}

static double dot(const double *left, const double *right, size_t count)
{
    double sum = 0;
    for (size_t index = 0; index < count; index++) {
        sum += left[index] * right[index];
    }
    return sum;
}

/* Forward substitution through the first `count` rows of the factor, in place. */
static void solve(const struct surrogate *surrogate, double *values, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        const double *row = surrogate->factor + index * surrogate->count;
        values[index] = (values[index] - dot(row, values, index)) / row[index];
    }
}

static void solve_correlations(const struct surrogate *surrogate, const struct place *place,
                               double *solved, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        solved[index] = correlation(place, &surrogate->observations[index].place);
    }
    solve(surrogate, solved, count);
}

struct surrogate surrogate_fit(const struct observation *observations, size_t count,
                               double least_amplitude)
{
    struct surrogate surrogate = {observations, count,
                                  .factor = memory_array(count * count, sizeof(double)),
                                  .weights = memory_array(count, sizeof(double))};
    for (size_t index = 0; index < count; index++) {
        surrogate.mean += observations[index].value / (double)count;
    }
    for (size_t index = 0; index < count; index++) {
        surrogate.weights[index] = observations[index].value - surrogate.mean;
    }
    double spread = sqrt(dot(surrogate.weights, surrogate.weights, count) / (double)count);
    surrogate.amplitude = fmax(spread, least_amplitude);
    for (size_t index = 0; index < count; index++) {
        double *row = surrogate.factor + index * count;
        solve_correlations(&surrogate, &observations[index].place, row, index);
        double noise = observations[index].noise / surrogate.amplitude;
        row[index] = sqrt(1 + ROUGHNESS + noise * noise - dot(row, row, index));
    }
    solve(&surrogate, surrogate.weights, count);
    return surrogate;
}

struct guess surrogate_guess(const struct surrogate *surrogate, const struct place *place)
{
    size_t count = surrogate->count;
    double *solved = memory_array(count, sizeof *solved);
    solve_correlations(surrogate, place, solved, count);
    struct guess guess = {
        surrogate->mean + dot(solved, surrogate->weights, count),
        surrogate->amplitude * sqrt(1 + ROUGHNESS - dot(solved, solved, count)),
    };
    free(solved);
    return guess;
}

void surrogate_free(struct surrogate *surrogate)
{
    free(surrogate->factor);
    free(surrogate->weights);
}
