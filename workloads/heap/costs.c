#include "workloads/heap/costs.h"

#include <math.h>

#define OUTLIER_FACTOR 5

/* These were fitted on four of the programs of `make bench-forecast`. */
#define COLLECTION_NS 1500 /* of one that examines nothing */
#define USUAL_OBJECT_NS 20 /* where the recording does not tell */
/* An object's time grows by these shares each time that a collection doubles beyond the cache. */
#define CACHED_OBJECTS 10000
#define YOUNG_GROWTH 0.6
#define GARBAGE_GROWTH 0.15
#define OLD_GROWTH 0.12
/* A real run's time for an object, over that in the recorder's collections. Its young ones are
 * partly beyond the cache, and it saves garbage before it frees it. */
#define YOUNG_FACTOR 0.5
#define OLD_FACTOR 1.05
#define GARBAGE_FACTOR 0.75

void costs_add(struct costs *costs, const int64_t *timing)
{
    double survivors = (double)timing[TIMING_SURVIVORS];
    double garbage = (double)timing[TIMING_GARBAGE];
    double time_ns = fmax((double)timing[TIMING_EXAMINE_NS] - COLLECTION_NS, 0);
    double size = fmax(survivors + garbage, 1);
    double usual_free_ns = costs->free_ns / fmax(costs->garbage, 1) * garbage;
    double free_ns = (double)timing[TIMING_FREE_NS];
    /* Freeing is timed by the clock, which runs on while the process waits for a processor. */
    costs->free_ns +=
        costs->garbage > garbage ? fmin(free_ns, OUTLIER_FACTOR * usual_free_ns) : free_ns;
    costs->garbage += garbage;
    if (timing[TIMING_GENERATION] == GENERATION_COUNT - 1) {
        struct full_collections *full = &costs->full[(int)fmin(log2(size), SIZE_BUCKETS - 1)];
        *full = (struct full_collections){full->count + 1, full->survivors + survivors,
                                          full->garbage + garbage, full->time_ns + time_ns};
        return;
    }
    costs->young.survivors_squared += survivors * survivors / size;
    costs->young.product += survivors * garbage / size;
    costs->young.garbage_squared += garbage * garbage / size;
    costs->young.survivors_by_time += survivors * time_ns / size;
    costs->young.garbage_by_time += garbage * time_ns / size;
}

/* The time to examine one young survivor, and one piece of garbage. Each is drawn a little towards
 * their common mean, which decides where the collections cannot tell them apart. */
static void fit_young(const struct cost_fit *fit, double *survivor_ns, double *garbage_ns)
{
    double objects = fit->survivors_squared + 2 * fit->product + fit->garbage_squared;
    double mean =
        objects > 0 ? (fit->survivors_by_time + fit->garbage_by_time) / objects : USUAL_OBJECT_NS;
    double pull = 0.01 * objects + 1;
    double first = fit->survivors_squared + pull;
    double second = fit->garbage_squared + pull;
    double first_time = fit->survivors_by_time + pull * mean;
    double second_time = fit->garbage_by_time + pull * mean;
    double determinant = first * second - fit->product * fit->product;
    *survivor_ns = fmax((first_time * second - second_time * fit->product) / determinant, mean / 4);
    *garbage_ns = fmax((second_time * first - first_time * fit->product) / determinant, mean / 4);
}

/* How much slower an object is among so many. */
static double slowdown(double size, double growth)
{
    return 1 + growth * log2(1 + size / CACHED_OBJECTS);
}

/* From the full collections that are nearest in size. */
static double old_object_ns(const struct costs *costs, double size, double garbage_ns)
{
    double time_ns = 0;
    double weights = 0;
    for (const struct full_collections *full = costs->full; full < costs->full + SIZE_BUCKETS;
         full++) {
        if (full->survivors > 0) {
            double own_size = (full->survivors + full->garbage) / full->count;
            double weight = pow(fmin(own_size, size) / fmax(own_size, size), 4) * sqrt(full->count);
            double own_ns = fmax(full->time_ns - full->garbage * garbage_ns, full->time_ns / 4) /
                            full->survivors;
            time_ns +=
                weight * own_ns * slowdown(size, OLD_GROWTH) / slowdown(own_size, OLD_GROWTH);
            weights += weight;
        }
    }
    return weights > 0 ? OLD_FACTOR * time_ns / weights : USUAL_OBJECT_NS;
}

double costs_time_ns(const struct costs *costs, double collections, struct collection_work work)
{
    double survivor_ns = 0;
    double garbage_ns = 0;
    fit_young(&costs->young, &survivor_ns, &garbage_ns);
    double size = fmax((work.young + work.old + work.garbage) / fmax(collections, 1), 1);
    double free_ns = costs->free_ns / fmax(costs->garbage, 1);
    return collections * COLLECTION_NS +
           YOUNG_FACTOR * work.young * survivor_ns * slowdown(size, YOUNG_GROWTH) +
           work.old * old_object_ns(costs, size, garbage_ns) +
           GARBAGE_FACTOR * work.garbage * (garbage_ns + free_ns) * slowdown(size, GARBAGE_GROWTH);
}
