/* A heap: objects, their caches, and the state of their collector. The struct is in the open so
 * that the fast paths can be inlined; outside gc/, use the functions of gc/objects.h. */
#pragma once

#include "gc/collector.h"
#include "gc/model.h"
#include "gc/objects/layout.h"
#include "gc/setup.h"

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))

enum {
    OLDEST_GENERATION = GENERATION_COUNT - 1,
    TUPLE_LENGTH_LIMIT = 64, /* the longest that a free list can be set to keep */
    CHARACTER_COUNT = 256,
};

enum collect_at {
    COLLECT_AT_ALLOCATION,
    COLLECT_AT_SAFE_POINT,
};

/* See heap_settings. */
struct heap_config {
    int64_t small_int_min;
    int64_t small_int_max;
    bool character_cache;
    bool free_lists;
    bool number_blocks;
    int64_t float_free_list;
    int64_t tuple_free_list;
    int64_t tuple_reused_length;
    int64_t tuple_kept_length;
    int64_t list_free_list;
    int64_t dict_free_list;
    int64_t dict_keys_free_list;
    int64_t set_free_list;
    bool immortal_interned;
    int collect_at;
    bool untrack_tuples;
    bool untrack_dicts;
    bool finalize_cycles;
    bool save_all;
    int64_t deallocation_depth;
    bool refchain;
    int64_t int_free_list;
    int64_t startup_objects;
};

struct hit_count {
    uint64_t hits;
    uint64_t misses;
};

/* A dead object, or a dict's table, that waits to be used again. */
struct spare {
    struct object object;
    struct spare *next;
};

struct free_list {
    struct spare *first;
    int64_t room;
    struct hit_count count;
};

/* Python 2's store of ints, or of floats. */
struct number_blocks {
    struct number_block *blocks;
    struct spare *first;
    struct hit_count count;
};

struct intern_table {
    struct set_entry *entries;
    size_t slots;
    size_t length;
    struct hit_count count;
};

struct generation_statistics {
    uint64_t collections;
    uint64_t collected;
};

struct heap {
    struct allocator allocator;
    size_t chain_size; /* of the refchain link before each object; 0 if there is none */

    /* counts[0] is of containers allocated less those freed; the others are of collections of the
     * generation below. A collection is due when counts[0] exceeds `trigger`. */
    int64_t counts[GENERATION_COUNT];
    int64_t trigger;
    struct ring generations[GENERATION_COUNT];
    bool collection_waits; /* for a safe point */

    int64_t depth_left;   /* deallocations that may still nest */
    int64_t depth_beyond; /* and so many more, while the stack is above `stack_floor` */
    uintptr_t stack_floor;
    struct ring *too_deep; /* dead containers that wait for the stack to unwind */
    bool instances_linger; /* see heap_set_bare_calls */
    uint32_t next_serial;

    struct int_object *small_ints;
    uint64_t small_int_count;
    struct hit_count small_int_hits;
    struct number_blocks int_blocks;
    struct number_blocks float_blocks;
    struct free_list ints;
    struct free_list floats;
    struct free_list lists;
    struct free_list dicts;
    struct free_list dict_keys;
    struct free_list sets;
    struct free_list tuples[TUPLE_LENGTH_LIMIT + 1]; /* by length; [0] counts those not reused */

    struct heap_config config;
    struct model model;

    struct object *empty_tuple;
    struct object *characters[CHARACTER_COUNT];
    struct object *interned_characters[CHARACTER_COUNT];
    struct hit_count character_hits;
    struct intern_table interned;

    const struct collector *collector;
    struct heap_listener listener;
    int64_t thresholds[GENERATION_COUNT];
    bool enabled;
    bool collecting;
    bool closing; /* finalizers no longer run */
    struct ring frozen;
    uint64_t long_lived;         /* survivors of the last full collection */
    uint64_t long_lived_pending; /* promoted to the oldest generation since */
    uint64_t startup_survivors;  /* what `startup-objects` adds to long_lived */
    uint64_t long_lived_floor;   /* see weighs_large_containers in collector.h */
    bool is_startup_frozen;
    /* Full collections that ran only because the heap had no start-up objects; and whether the one
     * that is due would be such a one. */
    uint64_t startup_dependent_collections;
    bool is_startup_dependent;
    struct generation_statistics statistics[GENERATION_COUNT];
    struct config policy; /* the collector's own state */

    /* While these are zero, a collection skips the passes that look for such objects. */
    uint64_t finalizer_count;
    uint64_t weakref_count;

    struct object *garbage;     /* a list: gc.garbage */
    struct object *resurrected; /* a list */
    uint64_t finalized;         /* calls of __del__ */
    uint64_t callbacks;         /* calls of a weak reference's callback */

    struct ring refchain;
    bool is_counted;    /* `allocator` wraps the one that was given */
    size_t mapped_size; /* of this struct and the constants that follow it */
};
