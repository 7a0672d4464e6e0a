/* CPython's small-object allocator, with its geometry as settings.
 *
 *   block   what a request gets: its size, rounded up to the alignment
 *   pool    a header and blocks of one size class; it is used, full or empty
 *   arena   a mapping that holds pools (see arenas.h)
 *
 * Only used pools, those with blocks both handed out and free, are on their class's list. */
#pragma once

#include "allocators/backend.h"

struct pymalloc_config {
    int64_t alignment;
    int64_t pool_size;
    int64_t arena_size;
    int64_t small_limit;
    bool keep_empty_arena;
};

extern const struct allocator_backend pymalloc_backend;

/* Walks every arena and pool of an open pymalloc: NULL if all is well, else what is broken. */
const char *pymalloc_validate(const struct allocator *allocator);
