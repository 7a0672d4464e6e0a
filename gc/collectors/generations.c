#include "gc/collectors/generations.h"

#include "gc/objects/free_list.h"

enum {
    OVERDUE_AFTER = 32 /* new containers for each old one */
};

struct outcome generations_collect(struct heap *heap, int generation)
{
    bool full = generation == OLDEST_GENERATION;
    struct ring *candidates = &heap->generations[generation];
    for (int younger = 0; younger < generation; younger++) {
        ring_merge(candidates, &heap->generations[younger]);
        heap->counts[younger] = 0;
    }
    heap->counts[generation] = 0;
    if (!full) {
        heap->counts[generation + 1]++;
    }

    struct outcome outcome =
        collect_candidates(heap, candidates, full ? candidates : candidates + 1, full);
    if (full) {
        heap->long_lived = outcome.survivors;
        heap->long_lived_pending = 0;
        free_lists_empty(heap, false);
    } else if (generation + 1 == OLDEST_GENERATION) {
        heap->long_lived_pending += outcome.survivors;
    }
    return outcome;
}

struct outcome generations_pause_and_collect(struct heap *heap, int generation)
{
    pause_begin(heap);
    struct outcome outcome = generations_collect(heap, generation);
    pause_end(heap, generation, outcome.collected);
    return outcome;
}

int generations_due(const struct heap *heap, bool allows_full)
{
    int generation = allows_full ? OLDEST_GENERATION : OLDEST_GENERATION - 1;
    while (generation > NONE_DUE && heap->counts[generation] <= heap->thresholds[generation]) {
        generation--;
    }
    return generation;
}

bool oldest_has_grown(const struct heap *heap)
{
    return heap->long_lived_pending >= heap->long_lived / 4;
}

bool oldest_is_overdue(const struct heap *heap)
{
    double young_collections = (double)heap->counts[2] * ((double)heap->thresholds[1] + 2);
    double allocated = young_collections * ((double)heap->thresholds[0] + 1);
    return allocated >= OVERDUE_AFTER * (double)heap->long_lived;
}
