/* The recorder's own memory, which is counted so that it can be taken off the RSS: a stamp for each
 * container's address, a flag for each of pymalloc's pools, and arrays. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    STAMP_SHIFT = 5, /* no container is smaller than 32 bytes */
    POOL_SHIFT = 14,
    REGION_SHIFT = 30,
    ADDRESS_BITS = 48,
    POOL_STAMPS = 1 << (POOL_SHIFT - STAMP_SHIFT),
    REGION_POOLS = 1 << (REGION_SHIFT - POOL_SHIFT),
    REGION_COUNT = 1 << (ADDRESS_BITS - REGION_SHIFT),
};

/* Describes one aligned range of addresses, of the size of a pool. */
struct shadow {
    uint32_t *stamps; /* NULL until a container is there */
    bool is_pool;
};

extern struct shadow *shadow_regions[REGION_COUNT];
extern int64_t shadow_bytes;   /* of the recorder's memory that is resident */
extern bool shadow_has_failed; /* memory ran out, so a stamp may be a dummy */

/* NULL if nothing near the address was ever marked. */
static inline struct shadow *shadow_find(const void *address)
{
    struct shadow *region = shadow_regions[((uintptr_t)address >> REGION_SHIFT) % REGION_COUNT];
    return region ? region + ((uintptr_t)address >> POOL_SHIFT) % REGION_POOLS : NULL;
}

/* NULL if no container was ever in the shadow's range. `shadow` may be NULL. */
static inline uint32_t *stamp_within(const struct shadow *shadow, const void *address)
{
    return shadow && shadow->stamps
               ? shadow->stamps + ((uintptr_t)address >> STAMP_SHIFT) % POOL_STAMPS
               : NULL;
}

uint32_t *stamp_create(const void *address);

static inline uint32_t *stamp_at(const void *address)
{
    uint32_t *stamp = stamp_within(shadow_find(address), address);
    return stamp ? stamp : stamp_create(address);
}

void shadow_mark_pools(const char *arena, size_t size, bool is_pool);

/* An array outside malloc. Growing it may move `bytes`. */
struct own_array {
    void *bytes;
    size_t mapped;
    size_t used; /* the most that was ever asked for */
};

/* NULL if there is no memory. */
void *own_array_reserve(struct own_array *array, size_t size);
