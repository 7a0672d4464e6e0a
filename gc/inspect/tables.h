/* What the allocator and the caches have to say for themselves. */
#pragma once

#include "gc/setup.h"

#include <stdio.h>

/* The size classes that have pools, as sys._debugmallocstats lists them, and the totals. */
void write_pool_table(const struct allocator *allocator, FILE *stream);

/* Hits and misses of each cache and free list that has been asked. */
void write_cache_table(const struct heap *heap, FILE *stream);
