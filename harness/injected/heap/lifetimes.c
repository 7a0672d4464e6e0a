#include "harness/injected/heap/lifetimes.h"

#include <math.h>
#include <stddef.h>

#define RECENT_OBJECTS 100000.0F /* of a kind; beyond this, earlier counts are halved */
#define PRIOR_OBJECTS 0.01       /* in every bucket, so that none is ruled out */

enum {
    BUCKET_BITS = 2, /* four buckets a doubling */
    BUCKETS_A_DOUBLING = 1 << BUCKET_BITS,
    BUCKETS = 96, /* the last has no upper end */
    SLOTS = 256,
    PROBES = 8,
    OBJECTS_AN_ITERATION = 32, /* keeps the fit cheap beside the collections themselves */
    MOST_ITERATIONS = 200,
};

/* Counts the objects whose lower bound is in bucket `first` and upper bound in bucket `last`. */
struct observation {
    float objects;
    uint8_t first;
    uint8_t last;
};

static struct kind {
    struct observation observations[SLOTS]; /* a hash table */
    float deaths[BUCKETS];
} kinds[LIFETIME_KINDS];

/* These are kept outside `kinds`, so that reading them touches no page of an unused kind. */
static float known_objects[LIFETIME_KINDS];
static uint32_t unfitted_objects[LIFETIME_KINDS];

static int bucket_of(uint32_t lifetime)
{
    int shift = 31 - __builtin_clz(lifetime | BUCKETS_A_DOUBLING) - BUCKET_BITS;
    int bucket = shift * BUCKETS_A_DOUBLING + (int)(lifetime >> shift);
    return bucket < BUCKETS ? bucket : BUCKETS - 1;
}

static double bucket_start(int bucket)
{
    int shift = bucket < BUCKETS_A_DOUBLING ? 0 : bucket / BUCKETS_A_DOUBLING - 1;
    return bucket < BUCKETS ? (double)((bucket - shift * BUCKETS_A_DOUBLING) << shift) : INFINITY;
}

/* Finds the observation of these buckets, or evicts the nearby observation with the fewest
 * objects. */
static struct observation *find_observation(struct kind *kind, int first, int last)
{
    size_t home = (uint32_t)(first * BUCKETS + last) * UINT32_C(0x9e3779b9) >> 16;
    struct observation *lightest = &kind->observations[home % SLOTS];
    for (size_t slot = home; slot < home + PROBES; slot++) {
        struct observation *each = &kind->observations[slot % SLOTS];
        if (each->first == first && each->last == last) {
            return each;
        }
        lightest = each->objects < lightest->objects ? each : lightest;
    }
    *lightest = (struct observation){0, (uint8_t)first, (uint8_t)last};
    return lightest;
}

void lifetimes_observe(struct lifetime_bounds bounds, uint32_t objects)
{
    struct kind *kind = &kinds[bounds.kind];
    if (known_objects[bounds.kind] > RECENT_OBJECTS) {
        known_objects[bounds.kind] /= 2;
        for (size_t slot = 0; slot < SLOTS; slot++) {
            kind->observations[slot].objects /= 2;
        }
    }
    find_observation(kind, bucket_of(bounds.least), bucket_of(bounds.most))->objects +=
        (float)objects;
    known_objects[bounds.kind] += (float)objects;
    unfitted_objects[bounds.kind] += objects;
}

/* One iteration: shares each observation out among its buckets, in proportion to their deaths. */
static void share_out(struct kind *kind)
{
    double below[BUCKETS + 1] = {0};
    double changes[BUCKETS + 1] = {0};
    for (int bucket = 0; bucket < BUCKETS; bucket++) {
        below[bucket + 1] = below[bucket] + kind->deaths[bucket] + PRIOR_OBJECTS;
    }
    for (size_t slot = 0; slot < SLOTS; slot++) {
        const struct observation *each = &kind->observations[slot];
        double factor = each->objects / (below[each->last + 1] - below[each->first]);
        changes[each->first] += factor;
        changes[each->last + 1] -= factor;
    }
    double factor = 0;
    for (int bucket = 0; bucket < BUCKETS; bucket++) {
        factor += changes[bucket];
        kind->deaths[bucket] = (float)(fmax(factor, 0) * (kind->deaths[bucket] + PRIOR_OBJECTS));
    }
}

void lifetimes_fit(void)
{
    for (size_t kind = 0; kind < LIFETIME_KINDS; kind++) {
        uint32_t iterations = unfitted_objects[kind] / OBJECTS_AN_ITERATION;
        unfitted_objects[kind] %= OBJECTS_AN_ITERATION;
        for (uint32_t done = 0; done < iterations && done < MOST_ITERATIONS; done++) {
            share_out(&kinds[kind]);
        }
    }
}

uint32_t lifetimes_quantile(struct lifetime_bounds bounds, double share)
{
    const float *known = kinds[bounds.kind].deaths;
    int first = bucket_of(bounds.least);
    int last = bucket_of(bounds.most);
    double left = 0;
    for (int bucket = first; bucket <= last; bucket++) {
        left += share * (known[bucket] + PRIOR_OBJECTS);
    }
    int bucket = first;
    for (; bucket < last && left >= known[bucket] + PRIOR_OBJECTS; bucket++) {
        left -= known[bucket] + PRIOR_OBJECTS;
    }
    double start = fmax(bucket_start(bucket), bounds.least);
    double end = fmin(bucket_start(bucket + 1), bounds.most + 1.0);
    return (uint32_t)fmin(start + (end - start) * left / (known[bucket] + PRIOR_OBJECTS),
                          bounds.most);
}
