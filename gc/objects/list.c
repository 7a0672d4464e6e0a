#include "gc/objects/list.h"

static size_t capacity_for(const struct heap *heap, size_t length)
{
    const struct model_growth *growth = &heap->model.growth;
    size_t capacity = length + length / 8 + (length < 9 ? growth->short_list_slack : 6);
    return capacity & -(size_t)growth->list_rounding;
}

static bool resize(struct heap *heap, struct list_object *list, size_t capacity)
{
    struct object **items = heap_reallocate(heap, list->items, capacity * sizeof *items);
    if (!items) {
        return false;
    }
    list->items = items;
    list->capacity = capacity;
    return true;
}

bool list_reserve(struct heap *heap, struct object *list, size_t capacity)
{
    return capacity <= AS(list, list)->capacity ||
           (capacity <= PTRDIFF_MAX / sizeof list && resize(heap, AS(list, list), capacity));
}

bool list_grow(struct heap *heap, struct object *list)
{
    return resize(heap, AS(list, list), capacity_for(heap, list_length(list) + 1));
}

void list_drop_last(struct heap *heap, struct object *list)
{
    struct list_object *self = AS(list, list);
    if (self->length <= 1) {
        list_clear(heap, list);
        return;
    }
    struct object *item = self->items[--self->length];
    if (self->length < self->capacity / 2 && self->capacity > heap->model.growth.list_kept) {
        /* If the block cannot shrink, the larger one serves. */
        resize(heap, self, capacity_for(heap, self->length));
    }
    object_release(heap, item);
}
