/* Python's objects as C sees them, and counts by type. Nothing here runs Python code or changes a
 * reference count of the objects that it is given. It needs the GIL. */
#pragma once

#include "harness/injected/common/api.h"
#include "harness/injected/protocol/findings.h"

enum count_kind {
    COUNT_NOW,      /* by the latest census */
    COUNT_BASELINE, /* what is not growth */
    COUNT_GARBAGE,
    COUNT_UNCOLLECTABLE,
    COUNT_KINDS,
};

typedef int visitor(struct python_object *object, void *context);

struct type_facts {
    const void *type; /* NULL once it is known to have died */
    uint64_t pass;    /* in which these facts were read */
    uint32_t name_hash;
    int (*traverse)(struct python_object *object, visitor *visit, void *context);
    int (*is_container)(struct python_object *object); /* NULL if that is the same for all */
    struct python_object *(*measure)(struct python_object *object, struct python_object *nothing);
    size_t basic_size;
    bool may_own_blocks; /* beside its own and its referents' */
    bool has_values;     /* its attributes lie in a block that a word before its header points to */
    bool is_of_extension; /* it or a base is written in C, and is not built into the language */
    bool is_named;
    struct type_count {
        int64_t objects;
        int64_t bytes;
    } counts[COUNT_KINDS];
    int64_t garbage_held_bytes;
    char name[128];
};

/* False if objects are not laid out as expected. */
bool types_attach(void);

/* A type may die unseen, and another get its address. So the facts of a type hold only for one pass
 * over objects that are all alive: a new pass reads them again. */
void types_begin_pass(void);

/* Naming a type calls the interpreter. While that is off, a new type waits for a later pass. */
void types_set_naming(bool is_wanted);

struct type_facts *facts_of(struct python_object *object);
bool object_is_container(struct python_object *object, const struct type_facts *facts);

/* Breaks its references as the collector does. This alone may run Python code. */
void object_clear(struct python_object *object);

void types_count(struct python_object *object, struct type_facts *facts, enum count_kind kind);
void types_reset(enum count_kind kind);

/* Adds `sign` times the latest census to the baseline. */
void types_move_baseline(int sign);

/* The rows of growth, of garbage, or of what is uncollectable. */
void types_list(enum count_kind kind, struct found_type *rows);
