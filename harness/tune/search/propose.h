/* Chooses the thresholds and freeze to try next, under the first allocator. */
#pragma once

#include "harness/tune/search/standings.h"

struct proposal {
    struct candidate candidate;
    double promise; /* the gain that is expected of it, times its chance to be within the limits */
};

/* The most promising of the candidates that have not been tried; its promise is 0 if none is. */
struct proposal propose(const struct tuning *tuning, const struct standings *standings,
                        const struct candidate *candidates, size_t count);
