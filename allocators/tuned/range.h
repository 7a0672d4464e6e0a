/* The address range behind pymalloc-tuned, handed out a pool at a time.
 *
 * It is one piece, so ownership is one comparison and a pool's number is a shift. It lies far from
 * other mappings and grows in place, so it reserves next to nothing of the limit on address space
 * or on committed memory. An empty pool is warm (still resident) or cold (never touched, or given
 * back to the system). The lowest empty pool goes out first, which keeps the heap packed and the
 * top of the range free. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    RANGE_POOL_SHIFT = 14,
    RANGE_POOL_SIZE = 1 << RANGE_POOL_SHIFT,
};

#define RANGE_NO_POOL UINT32_MAX

struct pool_set {
    uint64_t *words; /* a bit a pool */
    size_t size;     /* of `words`, in bytes */
    size_t count;
    size_t first_word; /* no bit is set below this word */
    size_t last_word;  /* nor above this one */
};

struct range {
    char *base;
    size_t size;     /* that is mapped; it never shrinks */
    bool is_blocked; /* another mapping lies right after it */
    size_t page_size;
    size_t frontier; /* pools from here on were never touched */
    size_t in_use;
    struct pool_set warm;
    struct pool_set cold; /* below the frontier */
    size_t tolerance;     /* warm pools to keep, learnt from having to fault pools back in */
    int64_t learnt_s;     /* when the tolerance last changed */

    bool prefaults;
    bool uses_huge_pages;
    bool releases;
};

/* The switches are set first, and the rest is zero. */
bool range_open(struct range *range);
void range_close(struct range *range);

/* RANGE_NO_POOL when the range cannot grow. */
uint32_t range_take_pool(struct range *range);
void range_return_pool(struct range *range, uint32_t pool);

/* For a pool below the frontier. */
bool range_pool_is_empty(const struct range *range, size_t pool);

static inline size_t range_pool_count(const struct range *range)
{
    return range->size >> RANGE_POOL_SHIFT;
}

static inline char *range_pool_address(const struct range *range, size_t pool)
{
    return range->base + (pool << RANGE_POOL_SHIFT);
}
