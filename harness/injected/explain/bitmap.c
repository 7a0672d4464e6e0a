#include "harness/injected/explain/bitmap.h"

#include "allocators/pages.h"

static size_t leaf_size(const struct bitmap *bitmap)
{
    return (size_t)1 << (REGION_SHIFT - bitmap->shift - 3);
}

bool bitmap_open(struct bitmap *bitmap, int shift)
{
    *bitmap = (struct bitmap){shift, .leaves = pages_reserve(REGIONS * sizeof *bitmap->leaves)};
    return bitmap->leaves != NULL;
}

bool bitmap_add(struct bitmap *bitmap, uintptr_t address)
{
    size_t region = (address >> REGION_SHIFT) % REGIONS;
    uint8_t **leaf = &bitmap->leaves[region];
    size_t bit = address % (1 << REGION_SHIFT) >> bitmap->shift;
    if (!*leaf) {
        *leaf = pages_reserve(leaf_size(bitmap));
        bitmap->spans[region / SPAN_REGIONS] = true;
    }
    if (*leaf) {
        (*leaf)[bit / 8] |= (uint8_t)(1 << bit % 8);
    }
    return *leaf != NULL;
}

void bitmap_close(struct bitmap *bitmap)
{
    for (size_t span = 0; span < REGIONS / SPAN_REGIONS; span++) {
        for (size_t index = 0; bitmap->spans[span] && index < SPAN_REGIONS; index++) {
            pages_unmap(bitmap->leaves[span * SPAN_REGIONS + index], leaf_size(bitmap));
        }
    }
    pages_unmap((void *)bitmap->leaves, REGIONS * sizeof *bitmap->leaves);
}
