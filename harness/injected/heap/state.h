/* What the parts of the heap recorder share. Its terms are those of workloads/heap/format.h. All of
 * it is guarded by the GIL.
 *
 *   stamp   for a live container, the step of its birth and two flags; 0 for any other address */
#pragma once

#include "harness/injected/common/api.h"
#include "harness/injected/common/extension.h"
#include "harness/injected/common/type_layout.h"
#include "harness/injected/heap/shadow.h"
#include "workloads/heap/format.h"

enum {
    STAMP_SURVIVOR = 1, /* a collection found the container tracked and alive */
    STAMP_GARBAGE = 2,  /* the stamp holds an index into the garbage, not a step */
    STAMP_SPARE = 3,    /* a whole stamp: a dead container that may be on a free list */
    STAMP_FLAG_BITS = 2,
    FIRST_STEP = 2, /* the interpreter's start is step 1 */
};

/* PyGC_Head, which comes before a container. The low bits of `previous` are flags. */
struct gc_link {
    struct gc_link *next;
    uintptr_t previous;
};

/* struct gc_generation */
struct gc_generation {
    struct gc_link head;
    int threshold;
    int count;
};

enum recorder_phase {
    RECORDER_OFF,
    RECORDER_RUNNING,
    RECORDER_COLLECTING, /* finalizers may run, and free some of the garbage */
    RECORDER_FREEING,    /* the recorder frees the rest of the garbage */
};

struct byte_counts {
    int64_t small;
    int64_t large;
};

/* Dead objects that are freed together. */
struct garbage_group {
    uint32_t holder; /* the birth step of the oldest garbage that reaches the group */
    uint32_t death;
    int64_t objects;
    int64_t births; /* the sum of their steps */
    struct byte_counts bytes;
    int32_t classes[HEAP_CLASSES];
};

struct recorder {
    enum recorder_phase phase;
    uint32_t step;
    uint32_t unexamined; /* the first step whose births no collection has seen */
    int wanted_count;    /* of generation 0: high enough to start a collection, or 0 */
    int64_t small;       /* bytes in pools */
    int64_t small_highest;
    int64_t events; /* births and deaths */
    int64_t requests;
    int64_t own_ns; /* spent in the recorder's collections and their analysis */
    struct gc_generation *generations;
    void *interpreter;
    struct garbage_group group; /* the group that is being freed */
    struct extension_host host;
    int64_t spare_bytes;   /* the group's bytes that stay on free lists */
    enum heap_cause cause; /* if not 0, the recording ends at the next chance */
};

extern struct recorder recorder;

static inline void *type_word(const struct python_object *object, size_t word)
{
    return ((void *const *const *)object)[1][2 + word];
}

/* The start of the container's memory, by which its stamp is found. */
static inline void *block_of(struct python_object *container)
{
    bool has_preheader = (unsigned long)type_word(container, TYPE_FLAGS) & HAS_PREHEADER;
    return (struct gc_link *)container - (has_preheader ? 2 : 1);
}

static inline bool is_container(const struct python_object *object)
{
    return (unsigned long)type_word(object, TYPE_FLAGS) & HAS_GC;
}

/* Whether the container still counts among the tracked births of its step. */
static inline bool stamp_is_counted(uint32_t stamp)
{
    return stamp > STAMP_SPARE &&
           (stamp & STAMP_SURVIVOR || stamp >> STAMP_FLAG_BITS >= recorder.unexamined);
}
