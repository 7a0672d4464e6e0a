/* Tuples. */
#pragma once

#include "gc/objects/free_list.h"
#include "gc/objects/object.h"

static inline size_t tuple_size(const struct heap *heap, size_t length)
{
    return heap->model.sizes.tuple + length * sizeof(struct object *);
}

/* For gc/ itself: an untracked tuple of at least one item, none of them set. */
static inline struct object *tuple_begin(struct heap *heap, size_t length)
{
    size_t list = length <= (size_t)heap->config.tuple_reused_length ? length : 0;
    struct tuple_object *tuple =
        container_obtain(heap, &heap->tuples[list], tuple_size(heap, length));
    if (UNLIKELY(!tuple)) {
        return NULL;
    }
    tuple->length = length;
    return object_begin(heap, tuple, OBJECT_TUPLE, 0);
}

/* For gc/ itself: the end of an untracked tuple whose items have been released. */
static inline void tuple_end(struct heap *heap, struct object *tuple)
{
    size_t length = AS(tuple, tuple)->length;
    struct free_list *list = &heap->tuples[length <= TUPLE_LENGTH_LIMIT ? length : 0];
    object_end(heap, tuple);
    container_retire(heap, list, tuple);
}

static inline bool holds_container(struct object *const *items, size_t length)
{
    while (length > 0 && !object_is_container(items[length - 1])) {
        length--;
    }
    return length > 0;
}

/* As a display, `(a, b)`, makes it. */
static inline struct object *tuple_new(struct heap *heap, struct object *const *items,
                                       size_t length)
{
    if (UNLIKELY(length == 0)) {
        return object_retain(heap->empty_tuple);
    }
    struct object *tuple = tuple_begin(heap, length);
    if (UNLIKELY(!tuple)) {
        return NULL;
    }
    for (size_t index = 0; index < length; index++) {
        AS(tuple, tuple)->items[index] = object_retain(items[index]);
    }
    if (!heap->model.rules.tuples_of_atoms_untracked || holds_container(items, length)) {
        container_track(heap, tuple);
    }
    return tuple;
}

static inline size_t tuple_length(const struct object *tuple)
{
    return AS(tuple, tuple)->length;
}

static inline struct object *tuple_get(const struct object *tuple, size_t index)
{
    return AS(tuple, tuple)->items[index];
}
