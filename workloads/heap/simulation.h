/* What the collector would have done with one choice of settings, as a recording's steps pass. It
 * keeps counts and no objects: a container's generation follows from the step of its birth. */
#pragma once

#include "gc/setup.h"
#include "workloads/heap/format.h"

enum {
    SIZE_BUCKETS = 32, /* collections by the base-2 logarithm of the objects that they examine */
    FROZEN = GENERATION_COUNT,
};

struct collector_settings {
    int64_t thresholds[GENERATION_COUNT]; /* a negative one keeps the interpreter's */
    bool is_off;
    bool freezes;   /* after the main module's imports */
    bool overrides; /* the program's own thresholds */
};

/* Objects that collections examined. */
struct collection_work {
    double young; /* survivors that were in generation 0 or 1 */
    double old;
    double garbage;
};

struct simulation_totals {
    int64_t collections[GENERATION_COUNT];
    int64_t collected[GENERATION_COUNT];
    struct size_bucket {
        double collections;
        struct collection_work sum;
        struct collection_work largest;
    } buckets[SIZE_BUCKETS];
    int64_t peaks[STATUS_NUMBERS]; /* of bytes, as a HEAP_STATUS has them */
    struct collection_work left;   /* for the interpreter's exit */
};

/* Garbage, by the generation whose collection frees it. */
struct waiting_garbage {
    int64_t objects;
    int64_t small;
    int64_t large;
    int64_t classes[HEAP_CLASSES];
};

struct simulation {
    struct collector_settings settings;
    bool is_enabled;
    int64_t counts[GENERATION_COUNT];
    int64_t sizes[GENERATION_COUNT];  /* with their garbage */
    int64_t starts[GENERATION_COUNT]; /* the first step whose births are in each */
    int64_t small;                    /* bytes */
    int64_t large;
    int64_t free_lists[HEAP_CLASSES];
    uint64_t promoted;
    uint64_t long_lived;
    struct simulation_totals totals;
    struct waiting_garbage garbage[FROZEN + 1];
};

/* Where a recording has got to. */
struct heap_position {
    int64_t step; /* the latest; the interpreter's start is 0 */
    int64_t capacities[HEAP_CLASSES];
};

/* The records must have been checked. A HEAP_START comes first. */
void simulations_apply(struct simulation *simulations, size_t count,
                       const struct heap_position *position, const struct heap_record *record);

struct simulation_totals simulation_totals(const struct simulation *simulation);

/* Roughly in proportion to its time. */
static inline double work_weight(struct collection_work work)
{
    return work.young + work.old + 3 * work.garbage;
}
