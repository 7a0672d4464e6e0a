/* Hashes and equality, as CPython has them with PYTHONHASHSEED=0. An instance's hash is its serial
 * number, where CPython uses its address. */
#pragma once

#include "gc/objects/object.h"

enum hash_status {
    HASH_DONE,
    HASH_UNHASHABLE,  /* it is or holds a list, dict, set, proxy or dead weak reference */
    HASH_TOO_COMPLEX, /* tuples nested deeper, or with more items in all, than the limits */
};

enum {
    HASH_DEPTH_LIMIT = 900, /* CPython cannot compare tuples that are nested much deeper */
    HASH_ITEM_LIMIT = 10000000,
};

enum hash_status object_hash(const struct heap *heap, struct object *object, uint64_t *hash);

/* Kept in the string once it is known. */
uint64_t string_hash(const struct heap *heap, struct object *string);

/* Python's ==, for objects that object_hash accepts. */
bool objects_equal(const struct object *left, const struct object *right);
