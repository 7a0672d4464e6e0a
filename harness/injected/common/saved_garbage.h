/* DEBUG_SAVEALL makes the collector hand its garbage over in gc.garbage, with finalizers already
 * run. A callback in gc.callbacks sets it for the length of each collection. */
#pragma once

#include "harness/injected/common/api.h"

struct saved_garbage {
    struct python_object *callbacks; /* gc.callbacks */
    struct python_object *callback;
    struct python_object *list; /* gc.garbage */
    struct python_object *get_debug;
    struct python_object *set_debug;
    int64_t program_flags;
    ssize_t length_before;
};

/* Places in the list: from `start`, and before `end`. Empty unless `start < end`. */
struct garbage_range {
    ssize_t start;
    ssize_t end;
};

/* Adds the method to gc.callbacks. */
bool saved_garbage_attach(struct saved_garbage *saved, struct python_method *method);

void saved_garbage_begin(struct saved_garbage *saved);

/* Gives the program its own debug flags back. */
void saved_garbage_end(const struct saved_garbage *saved);

/* What the collection that has just ended would have freed. `details` is the callback's dict. Call
 * it once a collection: it takes out the uncollectable objects that only DEBUG_SAVEALL listed. */
struct garbage_range saved_garbage_range(const struct saved_garbage *saved,
                                         struct python_object *details);

/* The program has set DEBUG_SAVEALL itself, so the garbage has to stay in the list. */
bool saved_garbage_is_wanted(const struct saved_garbage *saved);
