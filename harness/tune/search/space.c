#include "harness/tune/search/space.h"

#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const int64_t first_thresholds[] = {100,   200,   500,   1000,   2000,   5000,   10000,
                                           20000, 30000, 50000, 100000, 200000, 500000, 1000000};
static const int64_t second_thresholds[] = {1, 2, 5, 10, 20, 50, 100, 1000};
static const int64_t third_thresholds[] = {1, 2, 5, 10, 20, 50, 100, 1000, 100000};

/* Between one collection in a run and none lies a step, not a slope. */
#define STEP_TO_NEVER 0.7
#define FREEZE_DISTANCE 1.5
/* Taken for the allocations of a run whose first threshold is 0, which counts none. */
#define UNKNOWN_ALLOCATIONS 1e7

bool candidate_sets_thresholds(const struct candidate *candidate)
{
    return candidate->thresholds[0] > 0;
}

bool candidates_share_family(const struct candidate *left, const struct candidate *right)
{
    return left->allocator == right->allocator && left->freeze == right->freeze;
}

bool candidates_equal(const struct candidate *left, const struct candidate *right)
{
    return memcmp(left->thresholds, right->thresholds, sizeof left->thresholds) == 0 &&
           candidates_share_family(left, right);
}

const int64_t *space_thresholds(const struct space *space, const struct candidate *candidate)
{
    return candidate_sets_thresholds(candidate) ? candidate->thresholds : space->thresholds;
}

struct place space_place(const struct space *space, const struct candidate *candidate)
{
    /* The count of allocations depends a little on the thresholds, hence the margin. */
    double allocations = space->thresholds[0] > 0 && space->inert_thresholds < 2
                             ? 1.25 * (space->collections + 1) * (double)space->thresholds[0]
                             : UNKNOWN_ALLOCATIONS;
    const int64_t *thresholds = space_thresholds(space, candidate);
    struct place place = {.freeze = candidate->freeze};
    double interval = thresholds[0] > 0 ? 1 : INFINITY;
    if (space->inert_thresholds > 0) {
        interval *= (double)thresholds[0] + 1;
        bool collects = interval < allocations;
        place.log_intervals[0] = collects ? log(interval) : log(allocations) + STEP_TO_NEVER;
        /* The interpreter takes a second threshold under 2 as 2. */
        place.log_intervals[1] =
            collects && space->inert_thresholds == 1 ? log(fmax((double)thresholds[1], 2)) : 0;
        return place;
    }
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        /* A count must exceed its threshold, and generation 1 takes a turn of generation 0. */
        interval *= (double)thresholds[generation] + (generation == 1 ? 2 : 1);
        place.log_intervals[generation] =
            interval < allocations ? log(interval) : log(allocations) + STEP_TO_NEVER;
    }
    return place;
}

bool places_equal(const struct place *left, const struct place *right)
{
    bool is_equal = left->freeze == right->freeze;
    for (int generation = 0; generation < GENERATION_COUNT && is_equal; generation++) {
        is_equal = left->log_intervals[generation] == right->log_intervals[generation];
    }
    return is_equal;
}

double places_distance(const struct place *left, const struct place *right)
{
    double squares = left->freeze == right->freeze ? 0 : FREEZE_DISTANCE * FREEZE_DISTANCE;
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        double difference = left->log_intervals[generation] - right->log_intervals[generation];
        squares += difference * difference;
    }
    return sqrt(squares);
}

double space_departure(const struct space *space, const struct candidate *candidate)
{
    const int64_t *thresholds = space_thresholds(space, candidate);
    double sum = 0;
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        sum += fabs(log1p((double)thresholds[generation]) -
                    log1p((double)space->thresholds[generation]));
    }
    return sum;
}

struct lattice {
    const struct space *space;
    struct candidate *candidates;
    struct place *places;
    size_t count;
};

static void lattice_offer(struct lattice *lattice, struct candidate candidate)
{
    for (int inert = 1;
         inert <= lattice->space->inert_thresholds && candidate_sets_thresholds(&candidate);
         inert++) {
        candidate.thresholds[GENERATION_COUNT - inert] =
            lattice->space->thresholds[GENERATION_COUNT - inert];
    }
    struct place place = space_place(lattice->space, &candidate);
    size_t index = 0;
    while (index < lattice->count && !places_equal(&lattice->places[index], &place)) {
        index++;
    }
    if (index == lattice->count) {
        lattice->places[lattice->count++] = place;
    } else if (space_departure(lattice->space, &candidate) >=
               space_departure(lattice->space, &lattice->candidates[index])) {
        return;
    }
    lattice->candidates[index] = candidate;
}

struct candidate *space_lattice(const struct space *space, size_t *count)
{
    const size_t seconds = COUNT_OF(second_thresholds);
    const size_t thirds = COUNT_OF(third_thresholds);
    size_t triples = space->has_thresholds ? COUNT_OF(first_thresholds) * seconds * thirds : 0;
    size_t room = (triples + 1) * FREEZE_COUNT;
    struct lattice lattice = {space, memory_array(room, sizeof *lattice.candidates),
                              memory_array(room, sizeof *lattice.places), 0};
    for (enum freeze freeze = 0; freeze < FREEZE_COUNT; freeze++) {
        if (freeze != FREEZE_UNCHANGED && !space->can_freeze[freeze]) {
            continue;
        }
        lattice_offer(&lattice, (struct candidate){.freeze = freeze});
        for (size_t index = 0; index < triples; index++) {
            lattice_offer(&lattice, (struct candidate){{first_thresholds[index / thirds / seconds],
                                                        second_thresholds[index / thirds % seconds],
                                                        third_thresholds[index % thirds]},
                                                       .freeze = freeze});
        }
    }
    free(lattice.places);
    *count = lattice.count;
    return lattice.candidates;
}
