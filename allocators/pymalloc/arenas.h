/* The arenas behind pymalloc: mappings of a fixed size, handed out a pool at a time.
 *
 * Invariant: an arena with n > 0 free pools is on list n, and no list below `fullest` has any.
 * That makes "take a pool from the fullest arena that has room" a constant-time step.
 *
 * An arena is aligned to its size, so whether an address is ours is a look-up of its upper bits in
 * a table of our own. Nothing near the address is read. */
#pragma once

#include "allocators/allocator.h"

enum {
    ARENA_MAX_POOLS = 16384,
    OWNER_ADDRESS_BITS = 48,
    OWNER_LEAF_SHIFT = 32, /* one leaf of the table covers 4 GiB */
    OWNER_BYTE_SHIFT = 16, /* and one of its bytes the smallest arena */
    SMALLEST_ARENA = 1 << OWNER_BYTE_SHIFT,
    OWNER_LEAF_SIZE = 1 << (OWNER_LEAF_SHIFT - OWNER_BYTE_SHIFT),
    OWNER_LEAVES = 1 << (OWNER_ADDRESS_BITS - OWNER_LEAF_SHIFT),
};

/* The header at the start of every pool: 48 bytes, as in CPython. */
struct pool {
    uint32_t used;       /* blocks handed out; 0 for an empty pool */
    uint32_t size_class; /* kept by an empty pool, which needs no set-up to serve it again */
    void *free_block;    /* NULL exactly when the pool is full */
    struct pool *next;   /* in its class if used, in its arena if empty */
    struct pool *previous;
    struct arena *arena;
    uint32_t carved; /* offset of the first block that was never on the free list */
    uint32_t block_size;
};

#define POOL_NO_CLASS UINT32_MAX

struct arena {
    char *base; /* once released, a good place for the next mapping */
    char *uncarved;
    struct pool *empty_pools;
    uint32_t free_pools; /* empty or uncarved */
    bool is_mapped;
    struct arena *next; /* on its list, or among the spare records */
    struct arena *previous;
    struct arena *older; /* every record ever made */
};

struct arenas {
    uint8_t *owner_leaves[OWNER_LEAVES];
    size_t arena_size;
    size_t pool_size;
    size_t first_pool_offset;
    uint32_t pools_per_arena;
    bool keep_empty;

    uint32_t fullest;
    size_t usable; /* arenas on the lists */
    struct arena *newest;
    struct arena *spare;
    struct record_page *record_pages;
    uint64_t mapped;
    uint64_t released;
    uint64_t peak;
    struct arena *lists[ARENA_MAX_POOLS + 1];
};

/* `arenas` starts zeroed. Both sizes are powers of two. */
void arenas_init(struct arenas *arenas, size_t arena_size, size_t pool_size, bool keep_empty);
void arenas_destroy(struct arenas *arenas);

/* An empty pool, or NULL if the system has no memory. A new one has the class POOL_NO_CLASS. */
struct pool *arenas_take_pool(struct arenas *arenas);

/* Takes back an empty pool, and unmaps its arena if that was the last one in use. */
void arenas_return_pool(struct arenas *arenas, struct pool *pool);

/* NULL if the invariant holds, else what is broken. */
const char *arenas_validate(const struct arenas *arenas);

static inline size_t owner_leaf_index(const void *address)
{
    return ((uintptr_t)address >> OWNER_LEAF_SHIFT) % OWNER_LEAVES;
}

static inline size_t owner_byte_index(const void *address)
{
    return ((uintptr_t)address >> OWNER_BYTE_SHIFT) % OWNER_LEAF_SIZE;
}

static inline bool arenas_own(const struct arenas *arenas, const void *address)
{
    const uint8_t *leaf = arenas->owner_leaves[owner_leaf_index(address)];
    return leaf && leaf[owner_byte_index(address)];
}
