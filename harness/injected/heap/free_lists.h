/* Containers that CPython keeps for reuse, which does not move the collector's count. */
#pragma once

#include "harness/injected/heap/state.h"

enum {
    TUPLE_CLASSES = 20, /* classes 1 to 20 are tuples of that length */
    DICT_CLASS = TUPLE_CLASSES + 1,
    TYPE_SLOTS = 256,
};

struct type_class {
    const void *type;
    int class;
};

extern struct type_class type_classes[TYPE_SLOTS];

/* How many of each class are on a free list, as far as their stamps show. */
extern int64_t spares[HEAP_CLASSES];

/* Fills in each class's capacity. */
void free_lists_prepare(int64_t *capacities);

static inline struct type_class *type_class_of(const void *type)
{
    size_t slot = (uintptr_t)type * UINT64_C(0x9e3779b97f4a7c15) >> 56;
    while (type_classes[slot].type && type_classes[slot].type != type) {
        slot = (slot + 1) % TYPE_SLOTS;
    }
    return &type_classes[slot];
}

/* No type with a free list has a preheader, so the object would start right after the link. */
static inline int class_at(const void *block)
{
    const void *const *words = block;
    if (words[3] == python.tuple_type) {
        uintptr_t length = (uintptr_t)words[4];
        return length <= TUPLE_CLASSES ? (int)length : 0;
    }
    return type_class_of(words[3])->class;
}

/* Whether a birth asked the free list first: `[]` does, and `list()` does not. This can be seen
 * only while the free list is not empty. Otherwise the answer is true for the same share of births
 * as it recently was. */
bool free_list_was_asked(int class, bool is_reused);
