#include "tests/support/watched_heap.h"

#include "tests/support/unit.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

enum {
    SPOILED = 0xdd
};

static bool refuses(struct watched_heap *watched)
{
    watched->requests++;
    bool refused = watched->first_refused > 0 && watched->requests >= watched->first_refused &&
                   (watched->requests - watched->first_refused) % watched->refusal_period == 0;
    watched->refusals += refused;
    return refused;
}

static void watched_free(void *context, void *block)
{
    if (block) {
        ((struct watched_heap *)context)->blocks--;
        memset(block, SPOILED, malloc_usable_size(block));
        free(block);
    }
}

static void *watched_realloc(void *context, void *block, size_t size)
{
    struct watched_heap *watched = context;
    void *moved = refuses(watched) ? NULL : malloc(size);
    if (!moved) {
        return NULL;
    }
    watched->blocks++;
    memset(moved, SPOILED, size);
    if (block) {
        memcpy(moved, block, malloc_usable_size(block) < size ? malloc_usable_size(block) : size);
        watched_free(watched, block);
    }
    return moved;
}

static void *watched_malloc(void *context, size_t size)
{
    return watched_realloc(context, NULL, size);
}

static void *watched_calloc(void *context, size_t count, size_t size)
{
    void *block = watched_malloc(context, count * size);
    return block ? memset(block, 0, count * size) : NULL;
}

static void pause_started(void *context)
{
    struct watched_heap *watched = context;
    assert_false(watched->is_paused);
    watched->is_paused = true;
}

static void pause_finished(void *context, int generation, uint64_t collected)
{
    struct watched_heap *watched = context;
    assert_true(watched->is_paused);
    assert_in_range(generation, 0, OLDEST_GENERATION);
    watched->is_paused = false;
    if (collected > watched->most_collected) {
        watched->most_collected = collected;
    }
}

struct heap *watched_heap_open(struct watched_heap *watched, const char *collector,
                               const char *model, const struct assignment *settings)
{
    *watched = (struct watched_heap){0};
    struct heap_options options = {
        .model = model_find(model),
        .collector = collector_find(collector),
        .settings = settings,
        .allocator = {watched, watched_malloc, watched_calloc, watched_realloc, watched_free},
        .live = &watched->live,
        .listener = {watched, pause_started, pause_finished},
    };
    struct fault fault;
    watched->heap = heap_create(&options, &fault);
    if (!watched->heap) {
        fail_msg("%s", fault.message);
    }
    return watched->heap;
}

void watched_heap_close(struct watched_heap *watched)
{
    assert_false(watched->is_paused);
    heap_destroy(watched->heap);
    assert_int_equal(watched->blocks, 0);
    assert_int_equal(live_bytes_now(&watched->live), 0);
}

uint64_t collected_so_far(const struct heap *heap)
{
    uint64_t collected = 0;
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        collected += heap->statistics[generation].collected;
    }
    return collected;
}

static struct object *plain_instance_new(struct heap *heap)
{
    struct object *instance = instance_new(heap, CLASS_PLAIN);
    if (!instance) {
        abort();
    }
    return instance;
}

struct object *instance_ring_new(struct heap *heap, size_t length)
{
    struct object *first = plain_instance_new(heap);
    struct object *last = first;
    for (size_t made = 1; made < length; made++) {
        struct object *next = plain_instance_new(heap);
        instance_set(heap, last, next);
        object_release(heap, next);
        last = next;
        heap_safe_point(heap);
    }
    instance_set(heap, last, first);
    heap_safe_point(heap);
    return first;
}

void make_loops(struct heap *heap, struct object *keeper, size_t count)
{
    for (size_t made = 0; made < count; made++) {
        struct object *loop = plain_instance_new(heap);
        instance_set(heap, loop, loop);
        assert_true(!keeper || list_append(heap, keeper, loop));
        object_release(heap, loop);
        heap_safe_point(heap);
    }
}
