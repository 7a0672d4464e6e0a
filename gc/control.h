/* What Python's gc module does to a heap. */
#pragma once

#include "gc/heap.h"

/* gc.collect: collects a generation and the younger ones, whichever collector the heap has.
 * Returns the number of unreachable objects, or 0 inside another collection. */
uint64_t heap_collect(struct heap *heap, int generation);

/* gc.enable and gc.disable. */
void heap_enable(struct heap *heap, bool enabled);

/* gc.set_threshold. A first threshold of 0 stops automatic collection. */
void heap_set_threshold(struct heap *heap, int generation, int64_t threshold);

/* gc.freeze and gc.unfreeze. */
void heap_freeze(struct heap *heap);
void heap_unfreeze(struct heap *heap);

/* Puts every tracked object in heap->generations or heap->frozen, for those who walk them. */
void heap_settle(struct heap *heap);

/* For gc/ itself: the count has passed the trigger, and the due collection is to run now. */
void heap_note_collection_due(struct heap *heap);
void heap_run_due_collection(struct heap *heap);

/* Runs the collection that has fallen due since the last safe point, if one has. */
static inline void heap_safe_point(struct heap *heap)
{
    if (UNLIKELY(heap->collection_waits)) {
        heap_run_due_collection(heap);
    }
}
