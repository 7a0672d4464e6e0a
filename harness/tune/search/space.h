/* The settings that a search may try. */
#pragma once

#include "gc/setup.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum freeze {
    FREEZE_UNCHANGED,
    FREEZE_AFTER_START,
    FREEZE_FIRST_FORK,
    FREEZE_READY,
    FREEZE_EACH_FORK,
    FREEZE_COUNT,
};

/* What is changed; all zero is the defaults. */
struct candidate {
    int64_t thresholds[GENERATION_COUNT];
    size_t allocator; /* an index into the caller's list */
    enum freeze freeze;
};

struct space {
    size_t allocator_count;
    bool has_thresholds;
    int64_t thresholds[GENERATION_COUNT]; /* the defaults' */
    double collections;                   /* how many a run with the defaults has */
    bool can_freeze[FREEZE_COUNT];
    /* The last so many have no effect. With 1 the collector is incremental, and the second sets the
     * size of an increment; with 2 it covers the whole heap, and may put a collection off. */
    int inert_thresholds;
};

/* Candidates whose collections fall at like intervals lie close together, and those that a run is
 * too short to tell apart share one place. One unit is a factor of e in an interval. */
struct place {
    double log_intervals[GENERATION_COUNT];
    enum freeze freeze;
};

static inline int space_acting_thresholds(const struct space *space)
{
    return GENERATION_COUNT - space->inert_thresholds;
}

bool candidate_sets_thresholds(const struct candidate *candidate);
bool candidates_equal(const struct candidate *left, const struct candidate *right);

/* They differ at most in their thresholds. */
bool candidates_share_family(const struct candidate *left, const struct candidate *right);

/* The candidate's own three, or else the defaults'. */
const int64_t *space_thresholds(const struct space *space, const struct candidate *candidate);

struct place space_place(const struct space *space, const struct candidate *candidate);
bool places_equal(const struct place *left, const struct place *right);
double places_distance(const struct place *left, const struct place *right);

/* How far its thresholds are from the defaults': the sum of the logarithms of the three factors. */
double space_departure(const struct space *space, const struct candidate *candidate);

/* Round thresholds with each kind of freeze, under the first allocator. Of those that share a
 * place, only the nearest to the defaults is there. The caller frees the array. */
struct candidate *space_lattice(const struct space *space, size_t *count);
