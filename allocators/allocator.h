/* The one interface through which every allocator is called.
 *
 *   allocator    a context and four functions, as in CPython's PyMemAllocatorEx; one can wrap
 *                another
 *   backend      a kind of allocator that a user can name (see backend.h)
 *   size class   the requests that one block size serves
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    ALLOCATOR_MAX_CLASSES = 512
};

struct size_class_statistics {
    uint64_t block_size;
    uint64_t pools;
    uint64_t used_blocks;
    uint64_t free_blocks; /* in those pools */
};

/* What a backend cannot tell stays zero. */
struct allocator_statistics {
    uint64_t allocated_bytes; /* in blocks that are handed out, rounding included */
    uint64_t mapped_bytes;    /* held from the system */
    uint64_t arenas;          /* mapped now */
    uint64_t arenas_peak;
    uint64_t arenas_mapped; /* ever */
    uint64_t arenas_released;
    uint64_t class_count;
    struct size_class_statistics classes[ALLOCATOR_MAX_CLASSES];
};

/* A request of 0 bytes gives a unique block. NULL means out of memory, and a failed realloc leaves
 * the block as it was. free and realloc take NULL. Blocks are aligned to 8 bytes at least. */
struct allocator {
    void *context;
    void *(*malloc)(void *context, size_t size);
    void *(*calloc)(void *context, size_t count, size_t size);
    void *(*realloc)(void *context, void *block, size_t size);
    void (*free)(void *context, void *block);
    /* Fills a zeroed struct. May be NULL. */
    void (*statistics)(void *context, struct allocator_statistics *statistics);
    /* Gives back what the allocator itself holds. May be NULL. */
    void (*close)(void *context);
    bool thread_safe;        /* if not, threads must share one lock, as they share the GIL */
    bool is_bound_to_thread; /* only the thread that opened it may call it at all */
};

static inline void *allocator_malloc(const struct allocator *allocator, size_t size)
{
    return allocator->malloc(allocator->context, size);
}

static inline void *allocator_calloc(const struct allocator *allocator, size_t count, size_t size)
{
    return allocator->calloc(allocator->context, count, size);
}

static inline void *allocator_realloc(const struct allocator *allocator, void *block, size_t size)
{
    return allocator->realloc(allocator->context, block, size);
}

static inline void allocator_free(const struct allocator *allocator, void *block)
{
    allocator->free(allocator->context, block);
}

static inline void allocator_statistics(const struct allocator *allocator,
                                        struct allocator_statistics *statistics)
{
    *statistics = (struct allocator_statistics){0};
    if (allocator->statistics) {
        allocator->statistics(allocator->context, statistics);
    }
}

static inline void allocator_close(const struct allocator *allocator)
{
    if (allocator->close) {
        allocator->close(allocator->context);
    }
}
