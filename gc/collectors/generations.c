#include "gc/collectors/generations.h"

#include "gc/objects/free_list.h"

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
