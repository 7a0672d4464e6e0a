/* Collector pauses, in a fixed amount of memory that holds no pointer, so that one process can
 * record them in shared memory and another can read them. Recording needs only the C library.
 * Totals and maxima are exact; percentiles are within 1%. A zeroed meter is ready. */
#pragma once

#include "gc/setup.h"
#include "harness/injected/protocol/utilisation.h"

enum {
    PAUSE_STEPS_PER_DOUBLING = 64,
    PAUSE_BUCKETS = 38 * PAUSE_STEPS_PER_DOUBLING, /* up to 2 hours */
    PAUSES_KEPT = 64,
    ALL_GENERATIONS = -1,
};

struct pause {
    int64_t start_ns; /* by clock_now_ns */
    int64_t duration_ns;
    int64_t generation;
    uint64_t collected;
};

struct generation_pauses {
    uint64_t count;
    uint64_t collected;
    int64_t total_ns;
    int64_t shortest_ns;
    int64_t longest_ns;
    uint32_t buckets[PAUSE_BUCKETS];
};

struct pause_meter {
    struct generation_pauses generations[GENERATION_COUNT];
    struct pause longest[PAUSES_KEPT]; /* in no order; unused ones have no duration */
    size_t least_of_longest;
    struct utilisation_meter utilisation;
};

void pause_meter_record(struct pause_meter *meter, struct pause pause);

/* Adds another process's pauses. */
void pause_meter_merge(struct pause_meter *meter, const struct pause_meter *other);

/* One generation's pauses, or those of ALL_GENERATIONS together. */
struct generation_pauses pause_meter_select(const struct pause_meter *meter, int generation);

/* By nearest rank, for one generation or ALL_GENERATIONS. NaN if there were no pauses. */
double pause_meter_percentile(const struct pause_meter *meter, int generation, double percent);

/* The shortest duration that falls in the bucket. */
int64_t pause_bucket_floor(size_t bucket);
