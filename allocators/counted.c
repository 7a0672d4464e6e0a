/* The table has a byte for every 8 bytes of address space, and is resident only where written. A
 * block's size is at the block's place in it, 7 bits a byte: a larger block has more bytes. */
#include "allocators/counted.h"

#include "allocators/pages.h"

#include <unistd.h>

enum {
    GRAIN_SHIFT = 3,
    ADDRESS_BITS = 48,
    LEAF_SHIFT = 28, /* a leaf covers 256 MiB of addresses */
    LEAF_COUNT = 1 << (ADDRESS_BITS - LEAF_SHIFT),
    LEAF_BYTES = 1 << (LEAF_SHIFT - GRAIN_SHIFT),
    SMALLEST_PAGE = 4096,
    DIGIT_BITS = 7,
    MORE_DIGITS = 1 << DIGIT_BITS,
};

struct leaf {
    uint8_t digits[LEAF_BYTES];
    bool is_written[LEAF_BYTES / SMALLEST_PAGE]; /* by page of `digits` */
    struct leaf *older;
};

struct counted {
    struct allocator inner;
    struct live_bytes *live;
    int page_shift;
    struct leaf *newest;
    struct leaf *leaves[LEAF_COUNT];
};

static struct leaf **leaf_of(struct counted *self, uintptr_t grain)
{
    return &self->leaves[grain / LEAF_BYTES % LEAF_COUNT];
}

static bool write_digit(struct counted *self, uintptr_t grain, uint8_t digit)
{
    struct leaf **leaf = leaf_of(self, grain);
    if (!*leaf) {
        *leaf = pages_reserve(sizeof **leaf);
        if (!*leaf) {
            return false;
        }
        (*leaf)->older = self->newest;
        self->newest = *leaf;
    }
    size_t place = grain % LEAF_BYTES;
    if (!(*leaf)->is_written[place >> self->page_shift]) {
        (*leaf)->is_written[place >> self->page_shift] = true;
        self->live->table_bytes += INT64_C(1) << self->page_shift;
    }
    (*leaf)->digits[place] = digit;
    return true;
}

/* Takes NULL, and returns the block. */
static void *remember(struct counted *self, void *block, size_t size)
{
    if (!block) {
        return NULL;
    }
    uintptr_t grain = (uintptr_t)block >> GRAIN_SHIFT;
    size_t rest = size;
    do {
        uint8_t digit = (uint8_t)(rest % MORE_DIGITS | (rest >= MORE_DIGITS ? MORE_DIGITS : 0));
        self->live->is_incomplete |= !write_digit(self, grain++, digit);
        rest >>= DIGIT_BITS;
    } while (rest > 0);
    live_bytes_add(self->live, size);
    return block;
}

static size_t recall(struct counted *self, const void *block)
{
    size_t size = 0;
    uint8_t digit = block ? MORE_DIGITS : 0;
    uintptr_t grain = (uintptr_t)block >> GRAIN_SHIFT;
    for (int shift = 0; digit >= MORE_DIGITS && shift < ADDRESS_BITS; shift += DIGIT_BITS) {
        const struct leaf *leaf = *leaf_of(self, grain);
        digit = leaf ? leaf->digits[grain++ % LEAF_BYTES] : 0;
        size |= (size_t)(digit % MORE_DIGITS) << shift;
    }
    return size;
}

static void *counted_malloc(void *context, size_t size)
{
    struct counted *self = context;
    return remember(self, allocator_malloc(&self->inner, size), size);
}

static void *counted_calloc(void *context, size_t count, size_t size)
{
    struct counted *self = context;
    return remember(self, allocator_calloc(&self->inner, count, size), count * size);
}

static void *counted_realloc(void *context, void *block, size_t size)
{
    struct counted *self = context;
    size_t old_size = recall(self, block);
    void *moved = allocator_realloc(&self->inner, block, size);
    if (moved) {
        live_bytes_remove(self->live, old_size);
    }
    return remember(self, moved, size);
}

static void counted_free(void *context, void *block)
{
    struct counted *self = context;
    live_bytes_remove(self->live, recall(self, block));
    allocator_free(&self->inner, block);
}

static void counted_statistics(void *context, struct allocator_statistics *statistics)
{
    allocator_statistics(&((const struct counted *)context)->inner, statistics);
}

static void counted_close(void *context)
{
    struct counted *self = context;
    while (self->newest) {
        struct leaf *leaf = self->newest;
        self->newest = leaf->older;
        pages_unmap(leaf, sizeof *leaf);
    }
    self->live->table_bytes = 0;
    pages_unmap(self, sizeof *self);
}

bool counted_open(struct allocator inner, struct live_bytes *live, struct allocator *counted)
{
    struct counted *self = pages_reserve(sizeof *self);
    if (!self) {
        return false;
    }
    self->inner = inner;
    self->live = live;
    self->page_shift = __builtin_ctzl((unsigned long)sysconf(_SC_PAGESIZE));
    *counted = (struct allocator){
        .context = self,
        .malloc = counted_malloc,
        .calloc = counted_calloc,
        .realloc = counted_realloc,
        .free = counted_free,
        .statistics = counted_statistics,
        .close = counted_close,
    };
    return true;
}
