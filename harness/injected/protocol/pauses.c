#include "harness/injected/protocol/pauses.h"

#include <math.h>

enum {
    STEP_BITS = 6
};
_Static_assert(1 << STEP_BITS == PAUSE_STEPS_PER_DOUBLING,
               "a bucket is the top bits of a duration");

static size_t bucket_of(int64_t duration_ns)
{
    if (duration_ns < PAUSE_STEPS_PER_DOUBLING) {
        return (size_t)duration_ns;
    }
    int shift = 63 - __builtin_clzll((uint64_t)duration_ns) - STEP_BITS;
    size_t bucket = (size_t)shift * PAUSE_STEPS_PER_DOUBLING + (size_t)(duration_ns >> shift);
    return bucket < PAUSE_BUCKETS ? bucket : PAUSE_BUCKETS - 1;
}

int64_t pause_bucket_floor(size_t bucket)
{
    if (bucket < PAUSE_STEPS_PER_DOUBLING) {
        return (int64_t)bucket;
    }
    size_t shift = bucket / PAUSE_STEPS_PER_DOUBLING - 1;
    return (int64_t)(bucket - shift * PAUSE_STEPS_PER_DOUBLING) << shift;
}

static void keep_if_long(struct pause_meter *meter, struct pause pause)
{
    if (pause.duration_ns <= meter->longest[meter->least_of_longest].duration_ns) {
        return;
    }
    meter->longest[meter->least_of_longest] = pause;
    for (size_t index = 0; index < PAUSES_KEPT; index++) {
        if (meter->longest[index].duration_ns <
            meter->longest[meter->least_of_longest].duration_ns) {
            meter->least_of_longest = index;
        }
    }
}

static void widen_range(struct generation_pauses *pauses, int64_t shortest_ns, int64_t longest_ns)
{
    if (pauses->count == 0 || shortest_ns < pauses->shortest_ns) {
        pauses->shortest_ns = shortest_ns;
    }
    if (longest_ns > pauses->longest_ns) {
        pauses->longest_ns = longest_ns;
    }
}

void pause_meter_record(struct pause_meter *meter, struct pause pause)
{
    /* The clock can step back in a process that left its group, and so was not stopped. */
    pause.duration_ns = pause.duration_ns > 0 ? pause.duration_ns : 0;
    struct generation_pauses *pauses = &meter->generations[pause.generation];
    widen_range(pauses, pause.duration_ns, pause.duration_ns);
    pauses->count++;
    pauses->collected += pause.collected;
    pauses->total_ns += pause.duration_ns;
    pauses->buckets[bucket_of(pause.duration_ns)]++;
    keep_if_long(meter, pause);
    utilisation_record(&meter->utilisation, pause.start_ns, pause.duration_ns);
}

static void add_pauses(struct generation_pauses *sum, const struct generation_pauses *part)
{
    if (part->count == 0) {
        return;
    }
    widen_range(sum, part->shortest_ns, part->longest_ns);
    sum->count += part->count;
    sum->collected += part->collected;
    sum->total_ns += part->total_ns;
    for (size_t bucket = 0; bucket < PAUSE_BUCKETS; bucket++) {
        sum->buckets[bucket] += part->buckets[bucket];
    }
}

void pause_meter_merge(struct pause_meter *meter, const struct pause_meter *other)
{
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        add_pauses(&meter->generations[generation], &other->generations[generation]);
    }
    for (size_t index = 0; index < PAUSES_KEPT; index++) {
        keep_if_long(meter, other->longest[index]);
    }
    utilisation_merge(&meter->utilisation, &other->utilisation);
}

struct generation_pauses pause_meter_select(const struct pause_meter *meter, int generation)
{
    struct generation_pauses sum = {0};
    for (int each = 0; each < GENERATION_COUNT; each++) {
        if (generation == ALL_GENERATIONS || generation == each) {
            add_pauses(&sum, &meter->generations[each]);
        }
    }
    return sum;
}

double pause_meter_percentile(const struct pause_meter *meter, int generation, double percent)
{
    struct generation_pauses pauses = pause_meter_select(meter, generation);
    if (pauses.count == 0) {
        return NAN;
    }
    uint64_t rank = (uint64_t)fmax(1, ceil((double)pauses.count * percent / 100));
    uint64_t seen = 0;
    for (size_t bucket = 0; bucket < PAUSE_BUCKETS && rank < pauses.count; bucket++) {
        seen += pauses.buckets[bucket];
        if (seen >= rank) {
            int64_t middle = (pause_bucket_floor(bucket) + pause_bucket_floor(bucket + 1)) / 2;
            return fmin(fmax((double)middle, (double)pauses.shortest_ns),
                        (double)pauses.longest_ns);
        }
    }
    return (double)pauses.longest_ns;
}
