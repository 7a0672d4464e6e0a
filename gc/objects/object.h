/* Reference counts, and what can be asked of any object. */
#pragma once

#include "gc/heap.h"

/* Frees an object whose count has reached zero, and all that only it held, on a bounded stack. */
void object_deallocate(struct heap *heap, struct object *object);

/* For gc/ itself: lets deallocations nest as deep as is wanted, or as the stack allows. */
void deallocation_start(struct heap *heap);

/* In 2.7, what an instance's deallocation puts off waits until some other container dies. Python
 * code drops a tuple at every call, so by default the model does not wait. With `bare`, it is as if
 * nothing but the caller's own operations ran. Turn it off again before destroying the heap. */
void heap_set_bare_calls(struct heap *heap, bool bare);

static inline struct object *object_retain(struct object *object)
{
    object->refcount++;
    return object;
}

static inline void object_release(struct heap *heap, struct object *object)
{
    if (--object->refcount == 0) {
        object_deallocate(heap, object);
    }
}

/* Stores a reference that the caller owns, then releases the one that was there. Either may be
 * NULL. */
static inline void object_assign(struct heap *heap, struct object **place, struct object *object)
{
    struct object *old = *place;
    *place = object;
    if (old) {
        object_release(heap, old);
    }
}

/* Drops a container's references, to break a cycle. A tuple keeps its own. */
void object_clear(struct heap *heap, struct object *container);

/* UINT32_MAX if it is immortal. */
static inline uint32_t object_refcount(const struct object *object)
{
    return object->flags & FLAG_IMMORTAL ? UINT32_MAX : object->refcount;
}

/* sys.getsizeof. */
size_t object_size(const struct heap *heap, const struct object *object);

/* What a user tells apart; `enum object_kind` is what is laid out differently. */
enum object_type {
    TYPE_INT,
    TYPE_FLOAT,
    TYPE_STRING,
    TYPE_TUPLE,
    TYPE_LIST,
    TYPE_DICT,
    TYPE_SET,
    TYPE_WEAK_SET,
    TYPE_OBJECT, /* these three are in the order of `enum instance_class` */
    TYPE_FINALIZER,
    TYPE_RESURRECTOR,
    TYPE_WEAKREF,
    TYPE_PROXY,
    TYPE_COUNT,
};

enum object_type object_type(const struct object *object);

/* As a scenario calls them: "list", "finalizer". */
extern const char *const type_names[TYPE_COUNT];

static inline const char *object_type_name(const struct object *object)
{
    return type_names[object_type(object)];
}

/* len(), of a string or a container that has one; else 0. */
size_t object_length(const struct object *object);
