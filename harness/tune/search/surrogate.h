/* Guesses a figure at places that were not tried from those that were, and says how unsure the
 * guess is: a Gaussian process with a Matern 3/2 kernel and a constant mean. */
#pragma once

#include "harness/tune/search/space.h"

struct observation {
    struct place place;
    double value;
    double noise; /* a standard deviation */
};

struct surrogate {
    const struct observation *observations; /* borrowed */
    size_t count;
    double mean;
    double amplitude;
    double *factor;  /* the Cholesky factor of the observations' correlations, row by row */
    double *weights; /* the values less the mean, solved through the factor */
};

struct guess {
    double mean;
    double deviation;
};

/* Needs at least one observation. Far from all of them, a guess is unsure by their own spread, or
 * by `least_amplitude` if that is more. */
struct surrogate surrogate_fit(const struct observation *observations, size_t count,
                               double least_amplitude);
struct guess surrogate_guess(const struct surrogate *surrogate, const struct place *place);
void surrogate_free(struct surrogate *surrogate);
