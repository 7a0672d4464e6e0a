/* Collects as `generational` does while collections find garbage. While nearly everything survives,
 * it examines only a sample, and lets the heap grow further between full collections.
 *
 *   batch    the young generation at the time that a collection falls due
 *   sample   the survivors of the batches that were examined; they stay in generation 1, and the
 *            other batches go straight to the oldest generation
 *   review   a collection of the sample, in place of a full one that the quarter rule asks for
 *
 * A sample cannot show a cycle that is larger than a batch. Only max-growth limits such garbage. */
#include "gc/collectors/generations.h"

#include <string.h>

enum {
    /* The batches between two samples are at most one part in so many of the heap, so that a
     * program that starts to make garbage is noticed before it has cost much memory. */
    UNSEEN_PARTS = 16
};

struct adaptive_config {
    int64_t thresholds[GENERATION_COUNT];
    double survival;
    int64_t interval;
    double max_growth;
};

struct adaptive {
    struct adaptive_config config;
    bool is_sampling;
    bool is_sample_merged; /* into the oldest generation */
    bool young_die;        /* since the last collection of generation 1 */
    bool old_die;          /* in the last full collection */
    int64_t batches_to_skip;
    uint64_t batch_survivors;  /* of the last one examined: the estimate for those skipped */
    uint64_t full_collections; /* the heap's count, when `verified` was set */
    uint64_t verified;         /* survivors of the last full collection */
};
_Static_assert(sizeof(struct adaptive) <= sizeof(struct config), "it fits heap->policy");

#define FIELD(name) offsetof(struct adaptive_config, name)

static const struct setting settings[] = {
    THRESHOLD_SETTINGS(struct adaptive_config),
    {"sample-survival", SETTING_REAL, FIELD(survival), NULL, "0.97", 0, 1,
     .help = "only a sample is examined while at least this share survives each collection"},
    {"sample-interval", SETTING_INTEGER, FIELD(interval), "collections", "16", 1, 1e6,
     .help = "while sampling, one young collection in up to so many runs"},
    {"max-growth", SETTING_REAL, FIELD(max_growth), NULL, "3", 1, 1000,
     .help = "while sampling, a full collection runs when the heap has grown by this factor"},
    {0},
};

static struct adaptive *policy_of(struct heap *heap)
{
    return (struct adaptive *)&heap->policy;
}

static void start(struct heap *heap, const void *config)
{
    struct adaptive *policy = policy_of(heap);
    policy->config = *(const struct adaptive_config *)config;
    policy->is_sampling = true;
    memcpy(heap->thresholds, policy->config.thresholds, sizeof heap->thresholds);
}

static bool many_died(const struct adaptive *policy, struct outcome outcome)
{
    uint64_t lived = outcome.examined - outcome.collected;
    return (double)lived < policy->config.survival * (double)outcome.examined;
}

static uint64_t estimated_size(const struct heap *heap)
{
    return heap->long_lived + heap->long_lived_pending;
}

/* The sample goes to the front. At the end, a root in it would make the next full collection move
 * all that it reaches, and out of address order every later one is slower. */
static void merge_sample(struct heap *heap)
{
    if (policy_of(heap)->is_sampling) {
        ring_merge(heap->generations[OLDEST_GENERATION].next, &heap->generations[1]);
        policy_of(heap)->is_sample_merged = true;
    }
}

static void collect_and_learn(struct heap *heap, int generation)
{
    struct adaptive *policy = policy_of(heap);
    merge_sample(heap);
    bool died = many_died(policy, generations_pause_and_collect(heap, generation));
    if (generation == OLDEST_GENERATION) {
        policy->old_die = died;
    } else {
        policy->young_die |= died;
    }
    if (generation > 0) {
        policy->is_sampling = !policy->young_die && !policy->old_die;
        policy->young_die = false;
        policy->batches_to_skip = 0;
    }
}

/* A full collection leaves the front of the oldest generation more or less in place. With that back
 * in the sample, a review sees the death of old objects too. */
static void recover_sample(struct heap *heap)
{
    struct ring *oldest = &heap->generations[OLDEST_GENERATION];
    struct ring *stop = oldest->next;
    uint64_t left = heap->long_lived / (uint64_t)policy_of(heap)->config.interval;
    for (; left > 0 && stop != oldest; left--) {
        stop = stop->next;
    }
    struct ring sample;
    ring_init(&sample);
    ring_merge_front(&sample, oldest, stop);
    ring_merge(heap->generations[1].next, &sample);
    policy_of(heap)->is_sample_merged = false;
}

static void stop_sampling(struct heap *heap)
{
    merge_sample(heap);
    policy_of(heap)->is_sampling = false;
}

static void examine_batch(struct heap *heap)
{
    struct adaptive *policy = policy_of(heap);
    pause_begin(heap);
    struct outcome outcome =
        collect_candidates(heap, &heap->generations[0], &heap->generations[1], false);
    policy->young_die = many_died(policy, outcome);
    if (policy->young_die) {
        stop_sampling(heap);
    } else if (policy->is_sample_merged) {
        recover_sample(heap);
    }
    pause_end(heap, 0, outcome.collected);
    policy->batch_survivors = outcome.survivors;

    /* Where most objects stop being tracked, that is cheapest done while they are young. */
    bool stay_tracked = 2 * outcome.survivors > outcome.examined;
    int64_t affordable = (int64_t)estimated_size(heap) / UNSEEN_PARTS / (heap->thresholds[0] + 1);
    int64_t wanted = stay_tracked ? policy->config.interval - 1 : 0;
    policy->batches_to_skip = wanted < affordable ? wanted : affordable;
}

/* The counts move as if the collection that is due had run. */
static void sample_or_skip(struct heap *heap, int generation)
{
    struct adaptive *policy = policy_of(heap);
    heap->counts[0] = 0;
    heap->counts[generation] = 0;
    heap->counts[generation + 1]++;
    if (policy->batches_to_skip > 0) {
        policy->batches_to_skip--;
        ring_merge(&heap->generations[OLDEST_GENERATION], &heap->generations[0]);
    } else {
        examine_batch(heap);
    }
    heap->long_lived_pending += policy->batch_survivors;
}

/* If the sample is alive, so is the rest presumed to be, as if a full collection had found so. */
static void review(struct heap *heap)
{
    pause_begin(heap);
    struct outcome outcome =
        collect_candidates(heap, &heap->generations[1], &heap->generations[1], false);
    pause_end(heap, 1, outcome.collected);
    if (many_died(policy_of(heap), outcome)) {
        /* The full collection is still due, and runs at the next chance. */
        stop_sampling(heap);
        return;
    }
    heap->long_lived = estimated_size(heap);
    heap->long_lived_pending = 0;
    heap->counts[OLDEST_GENERATION] = 0;
}

static void collect_due(struct heap *heap)
{
    struct adaptive *policy = policy_of(heap);
    /* The program may have asked for that collection. */
    if (policy->full_collections != heap->statistics[OLDEST_GENERATION].collections) {
        policy->full_collections = heap->statistics[OLDEST_GENERATION].collections;
        policy->verified =
            heap->long_lived > heap->long_lived_floor ? heap->long_lived : heap->long_lived_floor;
        policy->is_sample_merged = true;
        policy->batches_to_skip = 0;
    }
    double limit = policy->config.max_growth * (double)policy->verified;
    bool needs_full =
        oldest_is_overdue(heap) || (policy->is_sampling && (double)estimated_size(heap) >= limit);
    int generation = generations_due(heap, needs_full || oldest_has_grown(heap));
    if (generation == NONE_DUE) {
        return;
    }
    if (!policy->is_sampling || (generation == OLDEST_GENERATION && needs_full)) {
        collect_and_learn(heap, generation);
    } else if (generation == OLDEST_GENERATION) {
        review(heap);
    } else {
        sample_or_skip(heap, generation);
    }
}

const struct collector adaptive_collector = {
    .name = "adaptive",
    .help = "our design: as generational, but while nearly all objects survive it examines only a "
            "sample of them",
    .settings = settings,
    .start = start,
    .collect_due = collect_due,
    .settle = merge_sample,
    .weighs_large_containers = true,
};
