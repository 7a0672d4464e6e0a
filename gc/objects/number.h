/* Ints and floats. */
#pragma once

#include "gc/objects/free_list.h"
#include "gc/objects/object.h"

enum {
    ONE_DIGIT_SIZE = sizeof(struct big_int_object) + sizeof(uint32_t)
};

/* A slot of one of Python 2's blocks, when the free list has none. NULL: out of memory. */
void *number_blocks_grow(struct heap *heap, struct number_blocks *store);

/* Frees the blocks that hold no number, as a full collection does. */
void number_blocks_compact(struct heap *heap, struct number_blocks *store);

static inline void *number_blocks_take(struct heap *heap, struct number_blocks *store)
{
    struct spare *slot = store->first;
    if (UNLIKELY(!slot)) {
        return number_blocks_grow(heap, store);
    }
    store->first = slot->next;
    store->count.hits++;
    return slot;
}

static inline void number_blocks_give(struct number_blocks *store, struct object *number)
{
    struct spare *slot = (struct spare *)number;
    slot->next = store->first;
    store->first = slot;
}

static inline uint8_t int_size(const struct heap *heap, int64_t value)
{
    if (heap->model.sizes.word_ints || value == 0) {
        return heap->model.sizes.zero;
    }
    uint64_t magnitude = value < 0 ? -(uint64_t)value : (uint64_t)value;
    unsigned digits = 1 + (magnitude >> DIGIT_BITS != 0) + (magnitude >> 2 * DIGIT_BITS != 0);
    return (uint8_t)(sizeof(struct big_int_object) + digits * sizeof(uint32_t));
}

static inline struct object *int_new(struct heap *heap, int64_t value)
{
    uint64_t index = (uint64_t)value - (uint64_t)heap->config.small_int_min;
    if (index < heap->small_int_count) {
        heap->small_int_hits.hits++;
        return object_retain(&heap->small_ints[index].object);
    }
    heap->small_int_hits.misses++;
    uint8_t size = int_size(heap, value);
    struct int_object *number = NULL;
    if (heap->config.number_blocks) {
        number = number_blocks_take(heap, &heap->int_blocks);
    } else {
        number = heap->config.int_free_list && size == ONE_DIGIT_SIZE ? free_list_pop(&heap->ints)
                                                                      : NULL;
        number = number ? number : atom_allocate(heap, size);
    }
    if (UNLIKELY(!number)) {
        return NULL;
    }
    number->value = value;
    return object_begin(heap, number, OBJECT_INT, size);
}

static inline int64_t int_value(const struct object *number)
{
    return AS(int, number)->value;
}

/* An int that does not fit 64 bits, from digits of DIGIT_BITS, least significant first. */
struct object *big_int_new(struct heap *heap, bool negative, const uint32_t *digits, size_t length);

static inline size_t big_int_size(size_t length)
{
    return sizeof(struct big_int_object) + length * sizeof(uint32_t);
}

static inline struct object *float_new(struct heap *heap, double value)
{
    struct float_object *number = NULL;
    if (heap->config.number_blocks) {
        number = number_blocks_take(heap, &heap->float_blocks);
    } else {
        number = free_list_pop(&heap->floats);
        number = number ? number : atom_allocate(heap, sizeof *number);
    }
    if (UNLIKELY(!number)) {
        return NULL;
    }
    number->value = value;
    return object_begin(heap, number, OBJECT_FLOAT, 0);
}

static inline double float_value(const struct object *number)
{
    return AS(float, number)->value;
}
