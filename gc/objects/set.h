/* Sets, with CPython's tables and order, and weak sets. */
#pragma once

#include "gc/objects/object.h"

enum set_status {
    SET_DONE,
    SET_OUT_OF_MEMORY,
    SET_UNHASHABLE,
    SET_TOO_COMPLEX, /* see HASH_TOO_COMPLEX */
};

struct object *set_new(struct heap *heap);

/* A set of weak references whose callbacks remove them: the core of weakref.WeakSet. */
struct object *weak_set_new(struct heap *heap);

/* A weak set takes only instances. */
enum set_status set_add(struct heap *heap, struct object *set, struct object *member);

/* Removes this very object, which was added with this hash, if the set has it. */
void set_remove(struct heap *heap, struct object *set, struct object *member, uint64_t hash);

void set_clear(struct heap *heap, struct object *set);

static inline size_t set_length(const struct object *set)
{
    return AS(set, set)->length;
}

/* The bytes of the separate table; 0 if it has none. */
static inline size_t set_table_size(const struct object *set)
{
    size_t slots = AS(set, set)->mask + 1;
    return slots > SMALL_TABLE_SLOTS ? slots * sizeof(struct set_entry) : 0;
}
