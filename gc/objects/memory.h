/* The way from objects to the allocator. */
#pragma once

#include "gc/control.h"

static inline void *heap_allocate(struct heap *heap, size_t size)
{
    return allocator_malloc(&heap->allocator, size);
}

static inline void *heap_reallocate(struct heap *heap, void *block, size_t size)
{
    return allocator_realloc(&heap->allocator, block, size);
}

static inline void heap_free(struct heap *heap, void *block)
{
    allocator_free(&heap->allocator, block);
}

static inline struct ring *chain_link_of(const struct object *object)
{
    return (struct ring *)object - (object_is_container(object) ? 2 : 1);
}

/* Gives an object its header and its first reference. */
static inline struct object *object_begin(struct heap *heap, void *place, enum object_kind kind,
                                          uint8_t variant)
{
    struct object *object = place;
    *object = (struct object){.refcount = 1, .kind = kind, .variant = variant};
    if (UNLIKELY(heap->chain_size)) {
        ring_append(&heap->refchain, chain_link_of(object));
    }
    return object;
}

static inline void object_end(struct heap *heap, struct object *object)
{
    if (UNLIKELY(heap->chain_size)) {
        ring_remove(chain_link_of(object));
    }
}

/* These give and take the place of the object, which may be after the start of its block. */
static inline void *atom_allocate(struct heap *heap, size_t size)
{
    char *block = heap_allocate(heap, size + heap->chain_size);
    return LIKELY(block) ? block + heap->chain_size : NULL;
}

static inline void atom_free(struct heap *heap, void *atom)
{
    heap_free(heap, (char *)atom - heap->chain_size);
}

/* May run a collection. */
static inline void *container_allocate(struct heap *heap, size_t size)
{
    struct ring *link = atom_allocate(heap, size);
    if (UNLIKELY(!link)) {
        return NULL;
    }
    if (UNLIKELY(++heap->counts[0] > heap->trigger)) {
        heap_note_collection_due(heap);
    }
    return object_at(link);
}

static inline void container_free(struct heap *heap, void *container)
{
    heap->counts[0] -= heap->counts[0] > 0;
    atom_free(heap, link_of(container));
}

static inline void container_track(struct heap *heap, struct object *container)
{
    container->state = STATE_TRACKED;
    ring_append(&heap->generations[0], link_of(container));
}

static inline void container_untrack(struct object *container)
{
    if (container->state != STATE_UNTRACKED) {
        container->state = STATE_UNTRACKED;
        ring_remove(link_of(container));
    }
}
