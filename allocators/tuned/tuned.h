/* A pymalloc-style allocator freed from CPython's choices. docs/evidence.md says what each bought.
 *
 *   pool    16 KiB of blocks of one size class, with its header kept apart (see range.h)
 *   cache   a stack of free blocks for each class; all that malloc and free touch as a rule
 *
 * A block is handed out, in its class's cache, or free in its pool, where a bit says so. A pool
 * counts the first two alike, so it learns of a free only when the cache overflows. Nothing is
 * ever written inside a free block. Like pymalloc it is for one thread at a time. */
#pragma once

#include "allocators/backend.h"

extern const struct allocator_backend tuned_backend;

/* From now on, other threads may use the allocator at the same time. A request for which
 * `may_use_pools` is false goes to malloc; such a thread may resize and free only such blocks.
 * Any thread may call this, and must do so before it first uses the allocator in that way. */
void tuned_restrict(const struct allocator *allocator, bool (*may_use_pools)(void));

/* Walks every pool of an open allocator: NULL if all is well, else what is broken. */
const char *tuned_validate(const struct allocator *allocator);
