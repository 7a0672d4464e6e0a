/* A table with a row for each pool, which grows with the range. It may move when it grows. */
#pragma once

#include "allocators/pages.h"

#include <stdbool.h>
#include <string.h>

/* `table` is the address of the pointer to the rows, which starts as NULL with a size of 0. New
 * rows are zero. On failure the table stays as it was. */
static inline bool table_grow(void *table, size_t *size, size_t needed)
{
    if (needed <= *size) {
        return true;
    }
    void *rows = NULL;
    memcpy(&rows, table, sizeof rows);
    rows = pages_remap(rows, *size, 2 * needed);
    if (rows) {
        memcpy(table, &rows, sizeof rows);
        *size = 2 * needed;
    }
    return rows != NULL;
}
