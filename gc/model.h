/* A model: what one CPython version does, as a row of data. What a user may want to vary is a
 * setting, and the row gives its default. The rest is fixed by the row. */
#pragma once

#include "allocators/setting.h"

/* In bytes, as sys.getsizeof gives them: with the collector's header, without the contents. */
struct model_sizes {
    uint16_t tuple;
    uint16_t list;
    uint16_t dict;
    uint16_t dict_keys; /* the header of the table; 0: a small table is inside the dict */
    uint16_t set;
    uint16_t instance;
    uint16_t weakref;
    uint16_t ascii;   /* without the closing zero */
    uint16_t unicode; /* 0: strings are bytes */
    uint8_t zero;     /* the int 0 */
    bool word_ints;   /* an int that fits a machine word has no digits */
};

/* How containers grow. */
struct model_growth {
    uint8_t short_list_slack; /* spare items for a list of under 9 */
    uint8_t list_rounding;    /* capacities are a multiple of this */
    uint8_t list_kept;        /* a list with no more capacity than this never shrinks */
    uint8_t dict_floor_bits;  /* set in the number of slots that a growing dict asks for */
    uint8_t set_run;          /* neighbouring slots that a set tries before it jumps */
};

/* Hashes decide the order of a set, and so the order in which the collector meets its members. */
enum model_hashing {
    HASHING_PYTHON2,
    HASHING_SIPHASH24,
    HASHING_SIPHASH13,
};

struct model_rules {
    bool untracks_tuples_in_scan;
    bool collection_keeps_free_lists; /* those of lists, dicts and sets */
    bool clears_garbage_weakrefs;     /* a weak reference that is itself garbage dies at once */
    bool resurrection_spares_all;     /* one resurrected object ends the whole collection */
    bool calls_take_tuples;           /* calling a weak reference's callback allocates a tuple */
    uint8_t callbacks_batched_from;   /* so many callbacks on one object are queued in a tuple */
    bool instances_linger;            /* see heap_set_bare_calls */
    bool tuples_of_atoms_untracked;   /* from birth */
    bool weakrefs_outlive_finalizers; /* in a cycle, those with no callback are cleared last */
    uint32_t immortal_refcount;       /* what an immortal object's count reads */
    bool immortal_constants;          /* small ints, single characters and the empty tuple */
    /* Single characters for which the interpreter starts with a second, interned, string. */
    const char *twin_characters;
};

struct model {
    const char *name; /* "3.13" */
    const char *help;
    int major;
    int minor;
    int first_micro; /* earlier releases of the version behave otherwise */
    /* For the settings of the heap, the collector and the allocator. Ends with {0}. */
    const struct assignment *defaults;
    struct model_sizes sizes;
    struct model_growth growth;
    enum model_hashing hashing;
    struct model_rules rules;
};

/* The model closest to a version; of two that are equally close, the older. */
const struct model *model_nearest(int major, int minor);
