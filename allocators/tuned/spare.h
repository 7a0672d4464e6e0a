/* The large blocks of pymalloc-tuned. They come from malloc, but one is kept for the next request.
 *
 * Much code frees a buffer before it asks for another: each match of a regular expression does.
 * glibc is quick at that only up to 1 KiB. So the newest large block, once freed, becomes the
 * spare. Any other call here frees the spare, so it does not stay in the way while glibc's heap
 * shrinks. A zeroed struct is ready. */
#pragma once

#include "allocators/pymalloc/large.h"

enum {
    SPARE_LIMIT = 16 << 10
};

struct spare {
    void *block; /* the newest, or NULL if that is too large to keep */
    size_t size;
    bool is_free;
};

static inline void spare_forget(struct spare *spare)
{
    if (spare->is_free) {
        free(spare->block);
    }
    *spare = (struct spare){0};
}

static inline void *spare_malloc(struct spare *spare, size_t size)
{
    if (spare->is_free && spare->size == size) {
        spare->is_free = false;
        return spare->block;
    }
    spare_forget(spare);
    void *block = large_malloc(size);
    *spare = (struct spare){.block = size <= SPARE_LIMIT ? block : NULL, .size = size};
    return block;
}

static inline void spare_free(struct spare *spare, void *block)
{
    if (block && block == spare->block) {
        spare->is_free = true;
    } else if (block) {
        spare_forget(spare);
        free(block);
    }
}
