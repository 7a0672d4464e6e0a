#include "gc/objects/number.h"

#include <string.h>

enum {
    BLOCK_BUDGET = 1000 /* bytes; a block is its header and as many slots as fit */
};

/* A slot is in use unless its reference count is zero. */
struct number_block {
    struct number_block *next;
    char slots[];
};

static size_t slot_size(const struct heap *heap)
{
    return sizeof(struct int_object) + heap->chain_size;
}

static size_t slot_count(const struct heap *heap)
{
    return (BLOCK_BUDGET - sizeof(struct number_block)) / slot_size(heap);
}

static size_t block_size(const struct heap *heap)
{
    return sizeof(struct number_block) + slot_count(heap) * slot_size(heap);
}

static struct object *slot_at(const struct heap *heap, struct number_block *block, size_t index)
{
    return (struct object *)(block->slots + index * slot_size(heap) + heap->chain_size);
}

void *number_blocks_grow(struct heap *heap, struct number_blocks *store)
{
    store->count.misses++;
    struct number_block *block = heap_allocate(heap, block_size(heap));
    if (!block) {
        return NULL;
    }
    block->next = store->blocks;
    store->blocks = block;
    size_t last = slot_count(heap) - 1;
    for (size_t index = 0; index < last; index++) {
        struct object *slot = slot_at(heap, block, index);
        slot->refcount = 0;
        number_blocks_give(store, slot);
    }
    return slot_at(heap, block, last);
}

void number_blocks_compact(struct heap *heap, struct number_blocks *store)
{
    size_t count = slot_count(heap);
    struct number_block *block = store->blocks;
    store->blocks = NULL;
    store->first = NULL;
    while (block) {
        struct number_block *next = block->next;
        struct spare *before = store->first;
        size_t unused = 0;
        for (size_t index = 0; index < count; index++) {
            struct object *slot = slot_at(heap, block, index);
            if (slot->refcount == 0) {
                number_blocks_give(store, slot);
                unused++;
            }
        }
        if (unused == count) {
            store->first = before;
            heap_free(heap, block);
        } else {
            block->next = store->blocks;
            store->blocks = block;
        }
        block = next;
    }
}

struct object *big_int_new(struct heap *heap, bool negative, const uint32_t *digits, size_t length)
{
    heap->small_int_hits.misses++;
    struct big_int_object *number = atom_allocate(heap, big_int_size(length));
    if (!number) {
        return NULL;
    }
    number->length = length;
    memcpy(number->digits, digits, length * sizeof *digits);
    return object_begin(heap, number, OBJECT_BIG_INT, negative);
}
