/* Dead objects kept for reuse. A push or a pop does not change the collector's count. */
#pragma once

#include "gc/objects/memory.h"

/* NULL if it is empty. */
static inline void *free_list_pop(struct free_list *list)
{
    struct spare *spare = list->first;
    if (!spare) {
        list->count.misses++;
        return NULL;
    }
    list->first = spare->next;
    list->room++;
    list->count.hits++;
    return spare;
}

/* False if it is full. */
static inline bool free_list_push(struct free_list *list, void *dead)
{
    if (list->room == 0) {
        return false;
    }
    struct spare *spare = dead;
    spare->next = list->first;
    list->first = spare;
    list->room--;
    return true;
}

/* The place for a container, from a free list or else the allocator. */
static inline void *container_obtain(struct heap *heap, struct free_list *list, size_t size)
{
    void *place = free_list_pop(list);
    return place ? place : container_allocate(heap, size);
}

static inline void container_retire(struct heap *heap, struct free_list *list, void *container)
{
    if (!free_list_push(list, container)) {
        container_free(heap, container);
    }
}

/* Gives each list the capacity that the settings ask for. */
void free_lists_start(struct heap *heap);

/* Empties the lists that a full collection empties, or all of them. */
void free_lists_empty(struct heap *heap, bool all);
