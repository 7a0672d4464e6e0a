/* When CPython collects, and which generation. The model's heap and the forecast both follow these
 * rules. counts[0] is of containers allocated less those freed; each other count is of collections
 * of the generation below. */
#pragma once

#include "gc/setup.h"

enum {
    NONE_DUE = -1,
};

/* The oldest generation whose count is over its threshold, or NONE_DUE. The oldest of all is passed
 * over unless `allows_full`. */
static inline int schedule_due(const int64_t *counts, const int64_t *thresholds, bool allows_full)
{
    int generation = allows_full ? GENERATION_COUNT - 1 : GENERATION_COUNT - 2;
    while (generation > NONE_DUE && counts[generation] <= thresholds[generation]) {
        generation--;
    }
    return generation;
}

/* The quarter rule: a full collection waits until the objects that were promoted to the oldest
 * generation reach a quarter of the last one's survivors. */
static inline bool schedule_allows_full(uint64_t promoted, uint64_t long_lived)
{
    return promoted >= long_lived / 4;
}

static inline void schedule_begin(int64_t *counts, int generation)
{
    for (int collected = 0; collected <= generation; collected++) {
        counts[collected] = 0;
    }
    if (generation + 1 < GENERATION_COUNT) {
        counts[generation + 1]++;
    }
}

/* The generation that the survivors of a collection join. */
static inline int schedule_promotion(int generation)
{
    return generation + 1 < GENERATION_COUNT ? generation + 1 : generation;
}

/* Keeps the two figures of the quarter rule. */
static inline void schedule_end(int generation, uint64_t survivors, uint64_t *promoted,
                                uint64_t *long_lived)
{
    if (generation == GENERATION_COUNT - 1) {
        *long_lived = survivors;
        *promoted = 0;
    } else if (generation == GENERATION_COUNT - 2) {
        *promoted += survivors;
    }
}
