/* Pairs of instances with __del__: a parent holds its child, and the child refers back. */
#include "gc/objects.h"
#include "workloads/workload.h"

#include <inttypes.h>

enum {
    DEFAULT_PAIRS = 1000000
};

enum back_reference {
    BACK_STRONG,
    BACK_WEAK,
};

struct finalizer_cycles_config {
    int back_reference;
};

struct finalizer_cycles {
    struct object *resident;
};

/* Gives the parent, or NULL if there is no memory. */
static struct object *pair_new(struct heap *heap, enum back_reference kind)
{
    struct object *parent = instance_new(heap, CLASS_FINALIZER);
    struct object *child = parent ? instance_new(heap, CLASS_FINALIZER) : NULL;
    struct object *back = NULL;
    if (child) {
        back = kind == BACK_WEAK ? weakref_new(heap, parent, WEAKREF_PLAIN) : object_retain(parent);
        instance_set(heap, parent, child);
        instance_set(heap, child, back);
    }
    heap_safe_point(heap);
    if (!back) {
        object_assign(heap, &parent, NULL);
    }
    object_assign(heap, &back, NULL);
    object_assign(heap, &child, NULL);
    return parent;
}

/* One pair stays, as no interpreter's heap is ever empty. Without it, an allocator that keeps no
 * empty arena would map and unmap one for each pair. */
static bool warm_up(struct run *run)
{
    const struct finalizer_cycles_config *config = run->config;
    struct finalizer_cycles *cycles = run->state;
    cycles->resident = pair_new(run->heap, config->back_reference);
    return cycles->resident || run_out_of_memory(run);
}

static bool work(struct run *run)
{
    const struct finalizer_cycles_config *config = run->config;
    int64_t pairs = run_scaled(run, DEFAULT_PAIRS);
    run->items += pairs;
    for (int64_t pair = 0; pair < pairs; pair++) {
        struct object *parent = pair_new(run->heap, config->back_reference);
        if (!parent) {
            return run_out_of_memory(run);
        }
        object_release(run->heap, parent);
    }
    run_report(run, "uncollectable", (double)list_length(run->heap->garbage));
    return true;
}

static bool finish(struct run *run)
{
    struct heap *heap = run->heap;
    const struct finalizer_cycles *cycles = run->state;
    object_release(heap, cycles->resident);
    heap_collect(heap, OLDEST_GENERATION);
    uint64_t instances = 2 * (run->items + 1);
    uint64_t kept = list_length(heap->garbage);
    return (heap->finalized <= instances && heap->finalized + kept >= instances) ||
           FAULT(&run->fault,
                 "of %" PRIu64 " instances, %" PRIu64 " were finalized and %" PRIu64
                 " are in gc.garbage",
                 instances, heap->finalized, kept);
}

/* No pair outlives a young collection, so there is no heap to age. */
static double steady_scale(const void *config)
{
    (void)config;
    return 1;
}

static const struct setting settings[] = {
    {.name = "back-reference",
     .kind = SETTING_CHOICE,
     .offset = offsetof(struct finalizer_cycles_config, back_reference),
     .initial = "strong",
     .choices = (const char *const[]){"strong", "weak", NULL},
     .help = "how a child refers to its parent; a weak reference makes no cycle"},
    {0},
};

const struct workload finalizer_cycles_workload = {
    .name = "finalizer-cycles",
    .help = "drops cycles whose objects have __del__; shows a leak in 2.7, and no collector work "
            "at all once a weak reference breaks the cycle",
    .item = "pair",
    .reach = REACHES_COLLECTOR,
    .settings = settings,
    .state_size = sizeof(struct finalizer_cycles),
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
    .steady_scale = steady_scale,
    .twin = "finalizer_cycles",
};
