/* Memory that the harness shares with a descendant, which finds it by its path under /proc. */
#pragma once

#include "results/error.h"

#include <stddef.h>

struct shared_memory {
    void *bytes; /* zeroed at first; NULL if it is not open */
    size_t size;
    int file;
    char path[48];
};

bool shared_memory_create(struct shared_memory *memory, size_t size, struct error *error);
void shared_memory_destroy(struct shared_memory *memory);

/* In the descendant. NULL unless the path, which may be NULL, leads to memory of that size: a
 * process that outlives the harness may find anything at all there. Allocates nothing. */
void *shared_memory_join(const char *path, size_t size);

/* The same for one of its `count` equal parts, each of whole pages. */
void *shared_memory_join_part(const char *path, size_t count, size_t index, size_t part_size);
