#include "harness/injected/heap/shadow.h"

#include "allocators/pages.h"

enum {
    CHUNK_STAMPS = 1 << 20,
    POOL_SIZE = 1 << POOL_SHIFT,
};

struct shadow *shadow_regions[REGION_COUNT];
int64_t shadow_bytes;
bool shadow_has_failed;

static struct shadow *shadow_create(const void *address)
{
    static struct shadow stand_in;
    struct shadow **region = &shadow_regions[((uintptr_t)address >> REGION_SHIFT) % REGION_COUNT];
    *region = *region ? *region : pages_reserve(REGION_POOLS * sizeof **region);
    shadow_has_failed |= !*region;
    return *region ? shadow_find(address) : &stand_in;
}

uint32_t *stamp_create(const void *address)
{
    static uint32_t stand_in;
    static uint32_t *chunk;
    static size_t left;
    if (left == 0) {
        chunk = pages_reserve(CHUNK_STAMPS * sizeof *chunk);
        if (!chunk) {
            shadow_has_failed = true;
            return &stand_in;
        }
        left = CHUNK_STAMPS;
    }
    left -= POOL_STAMPS;
    shadow_bytes += POOL_STAMPS * sizeof *chunk + sizeof(struct shadow);
    struct shadow *shadow = shadow_create(address);
    shadow->stamps = chunk + left;
    return stamp_within(shadow, address);
}

/* Pools are aligned, and an arena need not be. */
void shadow_mark_pools(const char *arena, size_t size, bool is_pool)
{
    for (size_t at = -(uintptr_t)arena % POOL_SIZE; at + POOL_SIZE <= size; at += POOL_SIZE) {
        shadow_create(arena + at)->is_pool = is_pool;
    }
}

void *own_array_reserve(struct own_array *array, size_t size)
{
    if (size >= array->mapped) {
        size_t mapped = 2 * (size / POOL_SIZE + 1) * POOL_SIZE;
        void *bytes = pages_remap(array->bytes, array->mapped, mapped);
        if (!bytes) {
            shadow_has_failed = true;
            return NULL;
        }
        array->bytes = bytes;
        array->mapped = mapped;
    }
    if (size > array->used) {
        shadow_bytes += (int64_t)(size - array->used);
        array->used = size;
    }
    return array->bytes;
}
