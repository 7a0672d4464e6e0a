/* The references that a container holds, in the order in which CPython's collector visits them.
 * That order decides the order of survivors, and so which tuples are untracked when. */
#pragma once

#include "gc/heap.h"

typedef void visit_function(struct object *referent, void *context);

/* A container's references lie at positions 0 to this, less one; some positions may be empty. */
ALWAYS_INLINE size_t object_span(const struct object *object)
{
    switch (object->kind) {
    case OBJECT_TUPLE:
        return AS(tuple, object)->length;
    case OBJECT_LIST:
        return AS(list, object)->length;
    case OBJECT_DICT:
        return AS(dict, object)->length;
    case OBJECT_SET:
        return AS(set, object)->mask + 1;
    default:
        return object->kind == OBJECT_INSTANCE;
    }
}

ALWAYS_INLINE void visit_backwards(struct object *const *items, size_t start, size_t end,
                                   visit_function *visit, void *context)
{
    while (end > start) {
        visit(items[--end], context);
    }
}

/* Inlined, so that a constant `visit` costs no call. `visit` must not change the container. */
ALWAYS_INLINE void object_traverse_part(const struct object *object, size_t start, size_t end,
                                        visit_function *visit, void *context)
{
    if (object->kind == OBJECT_LIST) {
        visit_backwards(AS(list, object)->items, start, end, visit, context);
    } else if (object->kind == OBJECT_INSTANCE) {
        if (start < end && AS(instance, object)->slot) {
            visit(AS(instance, object)->slot, context);
        }
    } else if (object->kind == OBJECT_TUPLE) {
        visit_backwards(AS(tuple, object)->items, start, end, visit, context);
    } else if (object->kind == OBJECT_DICT) {
        const struct dict_entry *entries = AS(dict, object)->entries;
        for (size_t index = start; index < end; index++) {
            visit(entries[index].value, context);
            visit(entries[index].key, context);
        }
    } else if (object->kind == OBJECT_SET) {
        const struct set_entry *table = AS(set, object)->table;
        for (size_t slot = start; slot < end; slot++) {
            if (table[slot].key) {
                visit(table[slot].key, context);
            }
        }
    }
}

ALWAYS_INLINE void object_traverse(const struct object *object, visit_function *visit,
                                   void *context)
{
    object_traverse_part(object, 0, object_span(object), visit, context);
}
