/* Lists. The items are a second block, which grows and shrinks as CPython's does. */
#pragma once

#include "gc/objects/free_list.h"
#include "gc/objects/object.h"

static inline struct object *list_new(struct heap *heap)
{
    struct list_object *list = container_obtain(heap, &heap->lists, heap->model.sizes.list);
    if (UNLIKELY(!list)) {
        return NULL;
    }
    list->length = 0;
    list->items = NULL;
    list->capacity = 0;
    container_track(heap, object_begin(heap, list, OBJECT_LIST, 0));
    return &list->object;
}

/* Makes room for exactly so many items, if there is less, as list(range(n)) does. */
bool list_reserve(struct heap *heap, struct object *list, size_t capacity);

/* For list_append: makes room for one more item, and some to spare. */
bool list_grow(struct heap *heap, struct object *list);

static inline bool list_append(struct heap *heap, struct object *list, struct object *item)
{
    struct list_object *self = AS(list, list);
    if (self->length == self->capacity && !list_grow(heap, list)) {
        return false;
    }
    self->items[self->length++] = object_retain(item);
    return true;
}

static inline size_t list_length(const struct object *list)
{
    return AS(list, list)->length;
}

static inline struct object *list_get(const struct object *list, size_t index)
{
    return AS(list, list)->items[index];
}

static inline void list_set(struct heap *heap, struct object *list, size_t index,
                            struct object *item)
{
    object_assign(heap, &AS(list, list)->items[index], object_retain(item));
}

/* Does nothing to an empty list. */
void list_drop_last(struct heap *heap, struct object *list);

static inline void list_clear(struct heap *heap, struct object *list)
{
    struct list_object *self = AS(list, list);
    struct object **items = self->items;
    size_t length = self->length;
    if (!items) {
        return;
    }
    self->length = 0;
    self->items = NULL;
    self->capacity = 0;
    while (length > 0) {
        object_release(heap, items[--length]);
    }
    heap_free(heap, items);
}
