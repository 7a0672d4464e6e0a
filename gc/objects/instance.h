/* Instances of a class with __slots__ = ("ref", "__weakref__"), with or without __del__. */
#pragma once

#include "gc/objects/memory.h"
#include "gc/objects/object.h"

static inline struct object *instance_new(struct heap *heap, enum instance_class class)
{
    struct instance_object *instance = container_allocate(heap, heap->model.sizes.instance);
    if (UNLIKELY(!instance)) {
        return NULL;
    }
    instance->slot = NULL;
    instance->weakrefs = NULL;
    object_begin(heap, instance, OBJECT_INSTANCE, class)->serial = heap->next_serial++;
    heap->finalizer_count += class != CLASS_PLAIN;
    container_track(heap, &instance->object);
    return &instance->object;
}

/* NULL if the slot is empty. */
static inline struct object *instance_get(const struct object *instance)
{
    return AS(instance, instance)->slot;
}

/* NULL empties the slot. */
static inline void instance_set(struct heap *heap, struct object *instance, struct object *value)
{
    object_assign(heap, &AS(instance, instance)->slot, value ? object_retain(value) : NULL);
}

static inline bool object_has_finalizer(const struct object *object)
{
    return object->kind == OBJECT_INSTANCE && object->variant != CLASS_PLAIN;
}

/* For gc/ itself: calls __del__, unless it has been called and may be called only once. */
void instance_finalize(struct heap *heap, struct object *instance);
