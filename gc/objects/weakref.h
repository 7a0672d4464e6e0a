/* Weak references, proxies and their callbacks. */
#pragma once

#include "gc/objects/object.h"

/* The head of an object's weak references; NULL if its type can have none. */
static inline struct weakref_object **weakrefs_of(struct object *object)
{
    switch (object->kind) {
    case OBJECT_INSTANCE:
        return &AS(instance, object)->weakrefs;
    case OBJECT_SET:
        return &AS(set, object)->weakrefs;
    default:
        return NULL;
    }
}

/* The referent must be an instance or a set. One without a callback is shared, if it exists. */
struct object *weakref_new(struct heap *heap, struct object *referent, enum weakref_role role);

/* NULL once the referent has died. */
static inline struct object *weakref_get(const struct object *weakref)
{
    struct object *referent = AS(weakref, weakref)->referent;
    return referent && referent->refcount > 0 ? referent : NULL;
}

/* For gc/ itself. */

static inline bool weakref_has_callback(const struct object *weakref)
{
    return weakref->variant >= WEAKREF_CALLBACK;
}

/* Parts it from its referent, and calls nothing. */
void weakref_clear(struct object *weakref);

/* The caller holds a reference to it. */
void weakref_call_back(struct heap *heap, struct object *weakref);

/* Clears the weak references to an object whose count has reached zero, then calls them back. */
void weakrefs_notify(struct heap *heap, struct weakref_object **head);
