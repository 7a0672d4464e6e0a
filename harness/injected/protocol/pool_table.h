/* The figures in the text that sys._debugmallocstats() prints about pymalloc. */
#pragma once

#include "allocators/allocator.h"

enum {
    POOL_TABLE_CLASSES = 64 /* 512 bytes, in steps of 8 at the least */
};

struct pool_table {
    int64_t allocated_bytes; /* in blocks that are handed out */
    int64_t used_pool_bytes; /* the arenas, less their unused pools */
    size_t class_count;
    struct size_class_statistics classes[POOL_TABLE_CLASSES];
};

/* False, with a zeroed table, if the text is not pymalloc's. The text may be only the totals that
 * follow the size classes, with any spacing. Allocates nothing. */
bool pool_table_parse(const char *text, struct pool_table *table);
