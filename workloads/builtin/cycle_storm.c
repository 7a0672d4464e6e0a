/* Makes rings of instances, lists and dicts beside a live heap. Most are garbage at once. The rest
 * take a random place in a list, and become garbage, by then often old, when another takes it. */
#include "gc/objects.h"
#include "workloads/workload.h"

#include <inttypes.h>
#include <math.h>

enum {
    DEFAULT_OBJECTS = 2000000,
    STEADY_OBJECTS_PER_LIVE = 16,
};

struct cycle_storm_config {
    int64_t live_objects;
    int64_t cycle_length;
    double survival;
    int64_t held_cycles;
};

struct cycle_storm {
    struct object *live; /* a list of lists, each of which holds its own index */
    struct object *held; /* a list of rings, and of zeros where there is none yet */
    uint32_t *held_lengths;
};

/* Of every eight nodes, four are instances, three are lists and one is a dict. */
static struct object *node_new(struct heap *heap, int64_t position)
{
    if (position % 2 == 0) {
        return instance_new(heap, CLASS_PLAIN);
    }
    return position % 8 == 7 ? dict_new(heap) : list_new(heap);
}

static bool node_link(struct heap *heap, struct object *node, struct object *next)
{
    if (node->kind == OBJECT_INSTANCE) {
        instance_set(heap, node, next);
        return true;
    }
    return node->kind == OBJECT_LIST ? list_append(heap, node, next)
                                     : dict_append(heap, node, next);
}

/* NULL if the node has been cleared. */
static const struct object *node_next(const struct object *node)
{
    if (node->kind == OBJECT_INSTANCE) {
        return instance_get(node);
    }
    if (node->kind == OBJECT_LIST) {
        return list_length(node) == 1 ? list_get(node, 0) : NULL;
    }
    return node->kind == OBJECT_DICT && dict_length(node) == 1 ? dict_get(node, 0) : NULL;
}

static struct object *cycle_new(struct heap *heap, int64_t length)
{
    struct object *first = node_new(heap, 0);
    struct object *last = first;
    for (int64_t position = 1; last && position < length; position++) {
        struct object *node = node_new(heap, position);
        if (!node || !node_link(heap, last, node)) {
            return NULL;
        }
        object_release(heap, node);
        heap_safe_point(heap);
        last = node;
    }
    return last && node_link(heap, last, first) ? first : NULL;
}

static bool cycle_is_whole(const struct object *first, uint32_t length)
{
    const struct object *node = first;
    for (uint32_t step = 0; node && step < length; step++) {
        node = node_next(node);
    }
    return node == first;
}

static bool prepare(struct run *run)
{
    const struct cycle_storm_config *config = run->config;
    struct cycle_storm *storm = run->state;
    storm->held_lengths = run_scratch(run, config->held_cycles, sizeof *storm->held_lengths);
    return storm->held_lengths != NULL;
}

/* Takes over the reference to the item, which may be NULL. */
static bool append_new(struct heap *heap, struct object *list, struct object *item)
{
    if (!item || !list_append(heap, list, item)) {
        return false;
    }
    object_release(heap, item);
    heap_safe_point(heap);
    return true;
}

static bool warm_up(struct run *run)
{
    const struct cycle_storm_config *config = run->config;
    struct cycle_storm *storm = run->state;
    struct heap *heap = run->heap;
    storm->live = list_new(heap);
    storm->held = list_new(heap);
    bool built = storm->live && storm->held;
    for (int64_t index = 0; built && index < config->live_objects; index++) {
        struct object *list = list_new(heap);
        built = append_new(heap, storm->live, list) && append_new(heap, list, int_new(heap, index));
    }
    for (int64_t index = 0; built && index < config->held_cycles; index++) {
        built = append_new(heap, storm->held, int_new(heap, 0));
    }
    return built || run_out_of_memory(run);
}

static bool work(struct run *run)
{
    const struct cycle_storm_config *config = run->config;
    struct cycle_storm *storm = run->state;
    int64_t objects = run_scaled(run, DEFAULT_OBJECTS);
    for (int64_t left = objects; left > 0;) {
        int64_t length = 1 + random_below(&run->random, config->cycle_length);
        length = length < left ? length : left;
        struct object *cycle = cycle_new(run->heap, length);
        if (!cycle) {
            return run_out_of_memory(run);
        }
        if (random_fraction(&run->random) < config->survival) {
            size_t place = random_below(&run->random, config->held_cycles);
            list_set(run->heap, storm->held, place, cycle);
            storm->held_lengths[place] = (uint32_t)length;
        }
        object_release(run->heap, cycle);
        heap_safe_point(run->heap);
        left -= length;
    }
    run->items += objects;
    return true;
}

static bool survivors_are_whole(const struct cycle_storm *storm)
{
    bool whole = true;
    for (size_t index = 0; index < list_length(storm->live); index++) {
        const struct object *number = node_next(list_get(storm->live, index));
        whole &= number && int_value(number) == (int64_t)index;
    }
    for (size_t index = 0; index < list_length(storm->held); index++) {
        whole &= cycle_is_whole(list_get(storm->held, index), storm->held_lengths[index]);
    }
    return whole;
}

static bool finish(struct run *run)
{
    const struct cycle_storm_config *config = run->config;
    struct cycle_storm *storm = run->state;
    if (list_length(storm->live) != (size_t)config->live_objects ||
        list_length(storm->held) != (size_t)config->held_cycles || !survivors_are_whole(storm)) {
        return FAULT(&run->fault, "an object that was still reachable was cleared or overwritten");
    }
    object_release(run->heap, storm->live);
    object_release(run->heap, storm->held);
    heap_collect(run->heap, OLDEST_GENERATION);
    uint64_t collected = 0;
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        collected += run->heap->statistics[generation].collected;
    }
    return collected == run->items ||
           FAULT(&run->fault, "%" PRIu64 " objects were put in cycles, but %" PRIu64 " collected",
                 run->items, collected);
}

/* Full collections come in proportion to the objects that are live or held. */
static double steady_scale(const void *untyped)
{
    const struct cycle_storm_config *config = untyped;
    double held = (double)config->held_cycles * (double)(config->cycle_length + 1) / 2;
    return fmax(0.25,
                STEADY_OBJECTS_PER_LIVE * ((double)config->live_objects + held) / DEFAULT_OBJECTS);
}

#define FIELD(name) offsetof(struct cycle_storm_config, name)

static const struct setting settings[] = {
    {"live-objects", SETTING_INTEGER, FIELD(live_objects), "lists", "100000", 0, 1e9,
     .help = "the live heap beside the cycles"},
    {"cycle-length", SETTING_INTEGER, FIELD(cycle_length), "objects", "16", 1, 1e8,
     .help = "cycles have from 1 to this many objects"},
    {"survival", SETTING_REAL, FIELD(survival), NULL, "0.1", 0, 1,
     .help = "the share of cycles that are held for a while"},
    {"held-cycles", SETTING_INTEGER, FIELD(held_cycles), "cycles", "4000", 1, 1e8,
     .help = "how many are held at once, which sets how long they live"},
    {0},
};

const struct workload cycle_storm_workload = {
    .name = "cycle-storm",
    .help = "makes garbage cycles beside a live heap, some of which grow old first; shows "
            "collector time, pauses, and the memory that waits for a collection",
    .item = "object",
    .reach = REACHES_COLLECTOR,
    .settings = settings,
    .state_size = sizeof(struct cycle_storm),
    .prepare = prepare,
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
    .steady_scale = steady_scale,
    .twin = "cycle_storm",
};
