#include "gc/control.h"

#include "gc/collectors/generations.h"

/* Folds every reason not to collect into one number, so that an allocation makes one test. */
static void update_trigger(struct heap *heap)
{
    bool automatic = heap->enabled && !heap->collecting && heap->thresholds[0] > 0 &&
                     heap->collector->collect_due;
    heap->trigger = automatic ? heap->thresholds[0] : INT64_MAX;
}

static void set_collecting(struct heap *heap, bool collecting)
{
    heap->collecting = collecting;
    update_trigger(heap);
}

void heap_enable(struct heap *heap, bool enabled)
{
    heap->enabled = enabled;
    update_trigger(heap);
}

void heap_set_threshold(struct heap *heap, int generation, int64_t threshold)
{
    heap->thresholds[generation] = threshold;
    update_trigger(heap);
}

void heap_settle(struct heap *heap)
{
    if (heap->collector->settle) {
        heap->collector->settle(heap);
    }
}

uint64_t heap_collect(struct heap *heap, int generation)
{
    if (heap->collecting) {
        return 0;
    }
    set_collecting(heap, true);
    pause_begin(heap);
    if (generation == OLDEST_GENERATION) {
        heap_settle(heap);
    }
    struct outcome outcome = generations_collect(heap, generation);
    pause_end(heap, generation, outcome.collected);
    set_collecting(heap, false);
    return outcome.collected + outcome.uncollectable;
}

void heap_note_collection_due(struct heap *heap)
{
    if (heap->config.collect_at == COLLECT_AT_SAFE_POINT) {
        heap->collection_waits = true;
    } else {
        heap_run_due_collection(heap);
    }
}

void heap_run_due_collection(struct heap *heap)
{
    heap->collection_waits = false;
    if (heap->trigger != INT64_MAX) {
        set_collecting(heap, true);
        heap->collector->collect_due(heap);
        set_collecting(heap, false);
    }
}

void heap_freeze(struct heap *heap)
{
    heap_settle(heap);
    heap->is_startup_frozen = true;
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        ring_merge(&heap->frozen, &heap->generations[generation]);
        heap->counts[generation] = 0;
    }
}

void heap_unfreeze(struct heap *heap)
{
    heap->is_startup_frozen = false;
    ring_merge(&heap->generations[OLDEST_GENERATION], &heap->frozen);
}
