#include "gc/heap.h"

#include "allocators/counted.h"
#include "allocators/pages.h"
#include "gc/objects.h"
#include "gc/objects/free_list.h"

#include <stdio.h>

#define FIELD(name) offsetof(struct heap_config, name)
#define CAP(name, field, initial, help)                                                            \
    {                                                                                              \
        name, SETTING_INTEGER, FIELD(field), "objects", initial, 0, 1e9, false, NULL, help         \
    }

static const char *const collect_at_choices[] = {"allocation", "safe-point", NULL};

const struct setting heap_settings[] = {
    {"small-int-min", SETTING_INTEGER, FIELD(small_int_min), NULL, "-5", -1e7, 1e7,
     .help = "the lowest int that exists only once"},
    {"small-int-max", SETTING_INTEGER, FIELD(small_int_max), NULL, "256", -1e7, 1e7,
     .help = "the highest such int; below small-int-min, there are none"},
    {"character-cache", SETTING_SWITCH, FIELD(character_cache), NULL, "on",
     .help = "each string of one Latin-1 character exists only once"},
    {"free-lists", SETTING_SWITCH, FIELD(free_lists), NULL, "on",
     .help = "off: no free lists and no number blocks, whatever their own settings say"},
    {"number-blocks", SETTING_SWITCH, FIELD(number_blocks), NULL, "off",
     .help = "ints and floats come from blocks with unbounded free lists, as in Python 2"},
    CAP("int-free-list", int_free_list, "0", "dead ints of one 30-bit digit kept for reuse"),
    CAP("float-free-list", float_free_list, "100", "dead floats kept for reuse"),
    CAP("tuple-free-list", tuple_free_list, "2000", "dead tuples kept, of each length"),
    {"tuple-reused-length", SETTING_INTEGER, FIELD(tuple_reused_length), "items", "20", 0,
     TUPLE_LENGTH_LIMIT, .help = "the longest tuple that is taken from a free list"},
    {"tuple-kept-length", SETTING_INTEGER, FIELD(tuple_kept_length), "items", "0", 0,
     TUPLE_LENGTH_LIMIT, .help = "tuples up to this long are kept even if they are never reused"},
    CAP("list-free-list", list_free_list, "80", "dead lists kept for reuse"),
    CAP("dict-free-list", dict_free_list, "80", "dead dicts kept for reuse"),
    CAP("dict-keys-free-list", dict_keys_free_list, "0", "tables of small dicts kept for reuse"),
    CAP("set-free-list", set_free_list, "0", "dead sets kept for reuse"),
    {"immortal-interned", SETTING_SWITCH, FIELD(immortal_interned), NULL, "off",
     .help = "an interned string is never freed"},
    {"collect-at", SETTING_CHOICE, FIELD(collect_at), NULL, "safe-point",
     .choices = collect_at_choices, .help = "where a collection that has fallen due runs"},
    {"untrack-tuples", SETTING_SWITCH, FIELD(untrack_tuples), NULL, "on",
     .help = "a collection stops tracking tuples that can hold no cycle"},
    {"untrack-dicts", SETTING_SWITCH, FIELD(untrack_dicts), NULL, "on",
     .help = "a dict is tracked only while it holds something that can form a cycle"},
    {"finalize-cycles", SETTING_SWITCH, FIELD(finalize_cycles), NULL, "on",
     .help = "a cycle with __del__ is finalized and freed; off: it goes to gc.garbage"},
    {"save-all", SETTING_SWITCH, FIELD(save_all), NULL, "off",
     .help = "unreachable objects go to gc.garbage, as with gc.DEBUG_SAVEALL"},
    {"deallocation-depth", SETTING_INTEGER, FIELD(deallocation_depth), "containers", "50", 3,
     100000, .help = "how deep deallocations nest before the rest is put off"},
    {"refchain", SETTING_SWITCH, FIELD(refchain), NULL, "off",
     .help = "every object is in one list, 16 bytes each, as in a reference-tracing build"},
    {"startup-objects", SETTING_INTEGER, FIELD(startup_objects), "objects", "0", 0, 1e12,
     .help = "survivors that the quarter rule counts beside the workload's own; a real interpreter "
             "starts with about 5000"},
    {0},
};

/* Objects that a real interpreter has before a program starts. They follow the heap in its
 * mapping, so the allocator never sees them. */
struct constants {
    struct heap heap;
    struct tuple_object empty_tuple;
    struct list_object garbage;
    struct list_object resurrected;
    struct character_object characters[2][CHARACTER_COUNT];
    struct int_object small_ints[];
};

static struct object *constant_init(struct object *object, enum object_kind kind, uint8_t flags)
{
    *object = (struct object){.refcount = 1, .kind = kind, .flags = flags};
    return object;
}

static void create_constants(struct constants *constants)
{
    struct heap *heap = &constants->heap;
    uint8_t flags = heap->model.rules.immortal_constants ? FLAG_IMMORTAL : 0;
    heap->empty_tuple = constant_init(&constants->empty_tuple.object, OBJECT_TUPLE, flags);
    heap->garbage = constant_init(&constants->garbage.object, OBJECT_LIST, 0);
    heap->resurrected = constant_init(&constants->resurrected.object, OBJECT_LIST, 0);
    characters_create(heap, constants->characters[0], constants->characters[1], flags);

    heap->small_ints = constants->small_ints;
    for (uint64_t index = 0; index < heap->small_int_count; index++) {
        struct int_object *number = &heap->small_ints[index];
        number->value = heap->config.small_int_min + (int64_t)index;
        constant_init(&number->object, OBJECT_INT, flags)->variant = int_size(heap, number->value);
    }
}

static void start_collector(struct heap *heap, const struct config *config)
{
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        ring_init(&heap->generations[generation]);
    }
    ring_init(&heap->frozen);
    if (heap->collector->start) {
        heap->collector->start(heap, config);
    }
    heap_enable(heap, true);
}

struct heap *heap_create(const struct heap_options *options, struct fault *fault)
{
    struct heap_config config = {0};
    struct config collector_config = {0};
    const struct assignment *defaults = options->model->defaults;
    if (!settings_bind(heap_settings, defaults, options->settings, &config, fault) ||
        !settings_bind(options->collector->settings, defaults, options->settings, &collector_config,
                       fault)) {
        return NULL;
    }

    int64_t span = config.small_int_max - config.small_int_min;
    size_t small_int_count = span < 0 ? 0 : (size_t)span + 1;
    size_t size = sizeof(struct constants) + small_int_count * sizeof(struct int_object);
    struct constants *constants = pages_map_resident(size);
    struct allocator allocator = options->allocator;
    if (!constants || (options->live && !counted_open(allocator, options->live, &allocator))) {
        pages_unmap(constants, size);
        fault_format(fault, "out of memory");
        return NULL;
    }

    struct heap *heap = &constants->heap;
    heap->mapped_size = size;
    heap->allocator = allocator;
    heap->is_counted = options->live != NULL;
    heap->config = config;
    heap->model = *options->model;
    heap->collector = options->collector;
    heap->listener = options->listener;
    heap->small_int_count = small_int_count;
    deallocation_start(heap);
    heap->chain_size = config.refchain ? sizeof(struct ring) : 0;
    ring_init(&heap->refchain);
    free_lists_start(heap);
    create_constants(constants);
    start_collector(heap, &collector_config);
    return heap;
}

void heap_destroy(struct heap *heap)
{
    if (!heap) {
        return;
    }
    heap->closing = true;
    heap->listener = (struct heap_listener){0};
    heap->config.save_all = false;
    heap->config.finalize_cycles = true;
    heap_enable(heap, false);
    list_clear(heap, heap->garbage);
    list_clear(heap, heap->resurrected);
    heap_unfreeze(heap);
    heap_collect(heap, OLDEST_GENERATION);
    interned_release(heap);
    free_lists_empty(heap, true);
    if (heap->is_counted) {
        allocator_close(&heap->allocator);
    }
    pages_unmap(heap, heap->mapped_size);
}

uint64_t heap_startup_dependent_collections(const struct heap *heap)
{
    return heap->startup_dependent_collections;
}

size_t heap_cache_statistics(const struct heap *heap,
                             struct cache_statistics caches[HEAP_MAX_CACHES])
{
    struct hit_count tuples = {0};
    for (size_t length = 0; length <= TUPLE_LENGTH_LIMIT; length++) {
        tuples.hits += heap->tuples[length].count.hits;
        tuples.misses += heap->tuples[length].count.misses;
    }
    const struct {
        const char *name;
        struct hit_count count;
    } rows[] = {
        {"small_int", heap->small_int_hits},
        {"character", heap->character_hits},
        {"intern", heap->interned.count},
        {"int", heap->config.number_blocks ? heap->int_blocks.count : heap->ints.count},
        {"float", heap->config.number_blocks ? heap->float_blocks.count : heap->floats.count},
        {"tuple", tuples},
        {"list", heap->lists.count},
        {"dict", heap->dicts.count},
        {"dict_keys", heap->dict_keys.count},
        {"set", heap->sets.count},
    };
    size_t count = sizeof rows / sizeof rows[0];
    for (size_t index = 0; index < count; index++) {
        snprintf(caches[index].name, sizeof caches[index].name, "%s", rows[index].name);
        caches[index].hits = rows[index].count.hits;
        caches[index].misses = rows[index].count.misses;
    }
    return count;
}
