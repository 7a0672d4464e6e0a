/* What our libraries read of a type without calling the interpreter. */
#pragma once

/* Words of a PyTypeObject, after an object's header. These have never moved. */
enum {
    TYPE_NAME = 1,
    TYPE_BASIC_SIZE = 2,
    TYPE_ITEM_SIZE = 3,
    TYPE_FLAGS = 19,
    TYPE_TRAVERSE = 21,
    TYPE_CLEAR = 22,
    TYPE_METHODS = 27,
    TYPE_BASE = 30,
    TYPE_IS_CONTAINER = 39,
    TYPE_LEGACY_FINALIZER = 45,
};

#define HAS_PREHEADER (1UL << 3 | 1UL << 4) /* two words before the collector's header */
#define IS_HEAP_TYPE (1UL << 9)
#define HAS_GC (1UL << 14)
#define IS_PLAIN_DATA (1UL << 24 | 1UL << 26 | 1UL << 27 | 1UL << 28) /* int, tuple, bytes, str */
#define IS_TYPE (1UL << 31)
