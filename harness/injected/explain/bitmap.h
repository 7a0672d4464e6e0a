/* A set of addresses: one bit for each 2^shift bytes. It is resident only where a bit is set. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    REGION_SHIFT = 30, /* a bitmap has a leaf for each GiB of addresses */
    REGIONS = 1 << (48 - REGION_SHIFT),
    SPAN_REGIONS = 1024,
};

struct bitmap {
    int shift;
    uint8_t **leaves;
    bool spans[REGIONS / SPAN_REGIONS]; /* that have leaves; closing reads no others */
};

/* These two are false if there is no memory. */
bool bitmap_open(struct bitmap *bitmap, int shift);
bool bitmap_add(struct bitmap *bitmap, uintptr_t address);

static inline bool bitmap_has(const struct bitmap *bitmap, uintptr_t address)
{
    const uint8_t *leaf =
        address >> REGION_SHIFT < REGIONS ? bitmap->leaves[address >> REGION_SHIFT] : NULL;
    size_t bit = address % (1 << REGION_SHIFT) >> bitmap->shift;
    return leaf && leaf[bit / 8] >> bit % 8 & 1;
}

/* Takes a zeroed bitmap too. */
void bitmap_close(struct bitmap *bitmap);
