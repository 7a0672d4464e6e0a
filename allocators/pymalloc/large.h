/* What pymalloc and pymalloc-tuned do alike: requests that no pool serves go to the C library. */
#pragma once

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* Zero bytes become one, as in CPython, so that NULL always means out of memory. */

static inline void *large_malloc(size_t size)
{
    return malloc(size ? size : 1);
}

static inline void *large_calloc(size_t size)
{
    return calloc(size ? size : 1, 1);
}

static inline void *large_realloc(void *block, size_t size)
{
    return realloc(block, size ? size : 1);
}

/* A pooled block is kept for a new size that fits it and is more than three quarters of it. */
static inline bool pooled_block_suits(size_t block_size, size_t size)
{
    return size <= block_size && 4 * size > 3 * block_size;
}
