/* All that a scenario needs in the interpreter, made before it starts. From then on the verifier
 * allocates no container of its own: one would move the collector's count or a free list. */
#pragma once

#include "gc/objects/object.h"
#include "harness/injected/verifier/checked.h"
#include "workloads/scenario/scenario.h"

struct stage {
    const struct scenario *scenario;
    struct python_object **values;    /* one for each name */
    struct python_object **arguments; /* for each statement that calls a function of gc */

    /* The gc module's; NULL for one that this version lacks. */
    struct python_object *functions[OPERATION_COUNT];
    struct python_object *garbage;
    struct python_object *items;        /* a list to be filled for a tuple */
    struct python_object *one_argument; /* a tuple to be filled for a call */

    struct python_object *classes[CLASS_RESURRECTOR + 1];
    struct python_object *slot_name;
    struct python_object *count_callback;
    struct python_object *discard_callback;
    struct python_object *resurrected;
    int64_t finalized;
    int64_t callbacks;
    int64_t instances;

    /* Dicts of ints, which the collector never sees. `notes` has a number for each address: an
     * instance's hash, whether a set is weak, and the address of the weak set that a reference is
     * in. `shared` marks the objects that the interpreter itself refers to. */
    struct python_object *notes;
    struct python_object *shared;

    int64_t earlier_collections[GENERATION_COUNT];
    int64_t earlier_collected[GENERATION_COUNT];
};

extern struct stage stage;

/* Afterwards no object is tracked, the free lists are empty and the counts are zero. */
void stage_set(const struct scenario *scenario);

void note_set(struct python_object *notes, const struct python_object *object, int64_t note);

/* 0 if there is none. */
int64_t note_get(struct python_object *notes, const struct python_object *object);

/* Calls the function of gc or sys that the statement stands for. */
struct python_object *stage_call(const struct statement *statement);

/* gc.get_stats, which allocates; zeros where there is none. */
void stage_read_statistics(int64_t *collections, int64_t *collected);

/* Like object_type, for the containers that a scenario makes; TYPE_COUNT for all else. */
enum object_type stage_type(struct python_object *object);

static inline struct python_object *stage_value(const struct statement *statement, size_t position)
{
    return stage.values[statement->names[position]];
}
