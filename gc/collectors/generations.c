#include "gc/collectors/generations.h"

#include "gc/objects/free_list.h"
#include "gc/objects/traverse.h"

enum {
    OVERDUE_AFTER = 32, /* new containers for each old one */

    REFERENCES_PER_OBJECT = 8, /* that take as long to examine */
    MOST_WEIGHED = 4096,       /* of the oldest objects, among which large containers are found */
};

static uint64_t weigh_large_containers(const struct ring *oldest)
{
    uint64_t references = 0;
    const struct ring *link = oldest->next;
    for (size_t left = MOST_WEIGHED; left > 0 && link != oldest; left--, link = link->next) {
        size_t span = object_span(object_at(link));
        references += span >= LARGE_CONTAINER ? span : 0;
    }
    return references / REFERENCES_PER_OBJECT;
}

void oldest_set_survivors(struct heap *heap, uint64_t survivors)
{
    heap->long_lived = survivors;
    heap->startup_survivors = heap->is_startup_frozen ? 0 : (uint64_t)heap->config.startup_objects;
    if (heap->collector->weighs_large_containers) {
        heap->long_lived_floor = weigh_large_containers(&heap->generations[OLDEST_GENERATION]);
    }
}

static uint64_t oldest_size(const struct heap *heap, uint64_t startup_survivors)
{
    uint64_t size = heap->long_lived + startup_survivors;
    return size > heap->long_lived_floor ? size : heap->long_lived_floor;
}

struct outcome generations_collect(struct heap *heap, int generation)
{
    bool full = generation == OLDEST_GENERATION;
    struct ring *candidates = &heap->generations[generation];
    for (int younger = 0; younger < generation; younger++) {
        ring_merge(candidates, &heap->generations[younger]);
    }
    schedule_begin(heap->counts, generation);
    struct ring *older = &heap->generations[schedule_promotion(generation)];
    struct outcome outcome = collect_candidates(heap, candidates, older, full);
    schedule_end(generation, outcome.survivors, &heap->long_lived_pending, &heap->long_lived);
    if (full) {
        oldest_set_survivors(heap, outcome.survivors);
        /* A dict is tracked again as soon as it gets a container. */
        heap->long_lived_floor += heap->collector->weighs_large_containers
                                      ? outcome.untracked_references / REFERENCES_PER_OBJECT
                                      : 0;
        free_lists_empty(heap, false);
    }
    return outcome;
}

struct outcome generations_pause_and_collect(struct heap *heap, int generation)
{
    heap->startup_dependent_collections +=
        generation == OLDEST_GENERATION && heap->is_startup_dependent;
    pause_begin(heap);
    struct outcome outcome = generations_collect(heap, generation);
    pause_end(heap, generation, outcome.collected);
    return outcome;
}

int generations_due(const struct heap *heap, bool allows_full)
{
    return schedule_due(heap->counts, heap->thresholds, allows_full);
}

bool oldest_has_grown(struct heap *heap)
{
    bool has_grown =
        schedule_allows_full(heap->long_lived_pending, oldest_size(heap, heap->startup_survivors));
    /* An interpreter too has counted no survivors before its first full collection. */
    heap->is_startup_dependent =
        has_grown && !heap->config.startup_objects && !heap->is_startup_frozen &&
        heap->statistics[OLDEST_GENERATION].collections > 0 &&
        !schedule_allows_full(heap->long_lived_pending, oldest_size(heap, USUAL_STARTUP_OBJECTS));
    return has_grown;
}

bool oldest_is_overdue(const struct heap *heap)
{
    double young_collections = (double)heap->counts[2] * ((double)heap->thresholds[1] + 2);
    double allocated = young_collections * ((double)heap->thresholds[0] + 1);
    return allocated >= OVERDUE_AFTER * (double)oldest_size(heap, heap->startup_survivors);
}
