/* Heap shapes that `incremental` can and cannot collect in short slices. They take the place of
 * workloads/registry.c in build/benchmarks/pymembench-shapes.
 *
 * Each starts from an old structure of a million objects. Then as many new objects are made and
 * kept, which brings on a full collection or a round. */
#include "gc/objects.h"
#include "workloads/registry.h"

#include <string.h>

enum {
    DEFAULT_OBJECTS = 1000000,
    SMALL_CYCLE = 20,
    YOUNG_ITEMS_PER_OBJECT = 20,
};

struct shape {
    struct object *old;
    struct object *last; /* of a chain; borrowed */
    struct object *grown;
};

/* Takes over the reference to the item, which may be NULL. */
static bool append_new(struct heap *heap, struct object *list, struct object *item)
{
    bool is_appended = item && list_append(heap, list, item);
    object_assign(heap, &item, NULL);
    heap_safe_point(heap);
    return is_appended;
}

static bool extend_chain(struct heap *heap, struct shape *shape)
{
    struct object *link = instance_new(heap, CLASS_PLAIN);
    if (!link) {
        return false;
    }
    instance_set(heap, shape->last, link);
    object_release(heap, link);
    shape->last = link;
    heap_safe_point(heap);
    return true;
}

static struct object *chain_new(struct heap *heap, struct shape *shape, int64_t length)
{
    struct object *first = instance_new(heap, CLASS_PLAIN);
    shape->last = first;
    for (int64_t made = 1; first && made < length; made++) {
        if (!extend_chain(heap, shape)) {
            return NULL;
        }
    }
    return first;
}

static struct object *cycle_new(struct heap *heap, struct shape *shape, int64_t length)
{
    struct object *first = chain_new(heap, shape, length);
    if (first) {
        instance_set(heap, shape->last, first);
    }
    return first;
}

static bool make_old(struct run *run, bool is_built)
{
    heap_collect(run->heap, OLDEST_GENERATION);
    return is_built || run_out_of_memory(run);
}

static bool build_cycles(struct run *run, int64_t length)
{
    struct shape *shape = run->state;
    shape->old = list_new(run->heap);
    bool is_built = shape->old;
    for (int64_t left = run_scaled(run, DEFAULT_OBJECTS); is_built && left > 0; left -= length) {
        is_built = append_new(run->heap, shape->old, cycle_new(run->heap, shape, length));
    }
    return make_old(run, is_built);
}

static bool build_wide_list(struct run *run)
{
    return build_cycles(run, 1);
}

static bool build_small_cycles(struct run *run)
{
    return build_cycles(run, SMALL_CYCLE);
}

static bool build_one_cycle(struct run *run)
{
    return build_cycles(run, run_scaled(run, DEFAULT_OBJECTS));
}

static bool build_chain(struct run *run)
{
    struct shape *shape = run->state;
    shape->old = chain_new(run->heap, shape, run_scaled(run, DEFAULT_OBJECTS));
    return make_old(run, shape->old);
}

static bool build_chain_under_cycle(struct run *run)
{
    struct shape *shape = run->state;
    shape->old = list_new(run->heap);
    int64_t length = run_scaled(run, DEFAULT_OBJECTS);
    return make_old(run,
                    shape->old && list_append(run->heap, shape->old, shape->old) &&
                        append_new(run->heap, shape->old, chain_new(run->heap, shape, length)));
}

/* `step` may be NULL. */
static bool grow_with(struct run *run, bool (*step)(struct heap *heap, struct shape *shape))
{
    struct shape *shape = run->state;
    run->items = run_scaled(run, DEFAULT_OBJECTS);
    shape->grown = list_new(run->heap);
    bool has_memory = shape->grown;
    for (uint64_t made = 0; has_memory && made < run->items; made++) {
        has_memory = append_new(run->heap, shape->grown, instance_new(run->heap, CLASS_PLAIN)) &&
                     (!step || step(run->heap, shape));
    }
    return has_memory || run_out_of_memory(run);
}

static bool grow(struct run *run)
{
    return grow_with(run, NULL);
}

static bool drop_and_grow(struct run *run)
{
    object_assign(run->heap, &((struct shape *)run->state)->old, NULL);
    return grow(run);
}

static bool advance_queue(struct heap *heap, struct shape *shape)
{
    if (!extend_chain(heap, shape)) {
        return false;
    }
    object_assign(heap, &shape->old, object_retain(instance_get(shape->old)));
    return true;
}

static bool grow_beside_queue(struct run *run)
{
    return grow_with(run, advance_queue);
}

/* As `[old] * n` does. */
static bool grow_beside_young_list(struct run *run)
{
    struct shape *shape = run->state;
    struct object *list = list_new(run->heap);
    int64_t length = run_scaled(run, DEFAULT_OBJECTS) * YOUNG_ITEMS_PER_OBJECT;
    if (!list || !list_reserve(run->heap, list, length)) {
        return run_out_of_memory(run);
    }
    for (int64_t index = 0; index < length; index++) {
        list_append(run->heap, list, shape->old);
    }
    object_assign(run->heap, &shape->old, list);
    return grow(run);
}

static bool finish(struct run *run)
{
    struct shape *shape = run->state;
    bool is_intact = list_length(shape->grown) == run->items;
    object_assign(run->heap, &shape->old, NULL);
    object_release(run->heap, shape->grown);
    return is_intact || FAULT(&run->fault, "a live list was cleared");
}

#define SHAPE(shape_name, help, build, change)                                                     \
    &(const struct workload)                                                                       \
    {                                                                                              \
        shape_name, help, "object", REACHES_COLLECTOR, .state_size = sizeof(struct shape),         \
                                                       .warm_up = (build), .work = (change),       \
                                                       .finish = finish                            \
    }

const struct workload *const workloads[] = {
    SHAPE("live-wide-list", "one list holds every object", build_wide_list, grow),
    SHAPE("live-ring", "one cycle holds every object", build_one_cycle, grow),
    SHAPE("dead-small-cycles", "cycles of 20 die at once", build_small_cycles, drop_and_grow),
    SHAPE("dead-ring", "one cycle of every object dies", build_one_cycle, drop_and_grow),
    SHAPE("dead-chain", "a cycle of one list dies, and a chain with it", build_chain_under_cycle,
          drop_and_grow),
    SHAPE("moving-queue", "a linked queue is fed at one end and consumed at the other", build_chain,
          grow_beside_queue),
    SHAPE("young-wide-list", "a new list has 20 million items", build_small_cycles,
          grow_beside_young_list),
    NULL,
};

const struct workload *const file_workloads[] = {NULL};
