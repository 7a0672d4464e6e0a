/* The pools of pymalloc-tuned. Blocks move in and out in batches, to and from the caches.
 *
 * Invariant: a pool is on its class's list exactly when it has blocks both free and not. */
#pragma once

#include "allocators/allocator.h"
#include "allocators/tuned/range.h"

enum {
    TUNED_ALIGNMENT = 16,
    TUNED_MAX_CLASSES = 64,
    POOL_MAX_BLOCKS = RANGE_POOL_SIZE / TUNED_ALIGNMENT,
};

struct tuned_pool {
    uint32_t free_count;
    uint32_t next; /* RANGE_NO_POOL ends a list */
    uint32_t previous;
    uint64_t free_bits[POOL_MAX_BLOCKS / 64]; /* a bit a block */
};

struct pool_class {
    uint32_t block_size;
    uint32_t reciprocal; /* 2^32 / block_size, rounded up: a division as a product */
    uint32_t offset; /* of the first block; less than a block, so that it drops out of a division */
    uint32_t capacity;
    uint32_t first; /* blocks come from this pool; one that stops being full joins as the last, */
    uint32_t last;  /* where it has the longest to gather more */
};

struct pools {
    struct range range;
    uint8_t *class_of; /* by pool; apart from the headers, so that free reads one dense table */
    struct tuned_pool *headers;
    size_t class_of_size; /* these two are in bytes */
    size_t headers_size;
    struct pool_class classes[TUNED_MAX_CLASSES];
    size_t class_count;
};

/* `pools` is zero but for the range's switches. */
bool pools_open(struct pools *pools);
void pools_close(struct pools *pools);

/* Classes are added in order of size. */
void pools_add_class(struct pools *pools, size_t block_size);

/* Writes up to `wanted` blocks downwards from `end`, lowest address first, and returns how many.
 * 0 means that the range cannot grow. */
size_t pools_take(struct pools *pools, size_t size_class, void **end, size_t wanted);

/* Returns how many of the blocks came in runs of neighbours. */
size_t pools_give(struct pools *pools, size_t size_class, void *const *blocks, size_t count);

/* Counts the blocks that are in a cache as used. */
void pools_statistics(const struct pools *pools, struct allocator_statistics *statistics);

/* NULL if the invariant holds, else what is broken. */
const char *pools_validate(const struct pools *pools);
