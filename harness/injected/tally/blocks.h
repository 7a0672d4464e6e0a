/* The blocks that the open window has made and not freed, with what each costs it. The table's
 * memory comes straight from the kernel. The caller holds the lock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct charge {
    int64_t bytes : 62;
    uint64_t is_noted : 1;
    uint64_t is_whole : 1; /* else the block is older, and only its growth is the window's */
};

/* False if there is no memory for it. */
bool blocks_add(const void *block, struct charge charge);

/* Gives zeros for a block that was not added. */
struct charge blocks_remove(const void *block);

void blocks_clear(void);
