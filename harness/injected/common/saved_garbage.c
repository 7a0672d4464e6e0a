#include "harness/injected/common/saved_garbage.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/common/type_layout.h"

enum {
    DEBUG_SAVEALL = 32
};

bool saved_garbage_attach(struct saved_garbage *saved, struct python_method *method)
{
    struct python_object *module = python.import("gc");
    if (!module) {
        return false;
    }
    saved->callbacks = python.get_attribute(module, "callbacks");
    saved->list = python.get_attribute(module, "garbage");
    saved->get_debug = python.get_attribute(module, "get_debug");
    saved->set_debug = python.get_attribute(module, "set_debug");
    saved->callback = py_function_of(method);
    python.release(module);
    return saved->callbacks && saved->list && saved->get_debug && saved->set_debug &&
           saved->callback && python.list_append(saved->callbacks, saved->callback) == 0;
}

void saved_garbage_begin(struct saved_garbage *saved)
{
    saved->program_flags = py_take_integer(python.call(saved->get_debug, NULL));
    saved->length_before = python.length(saved->list);
    py_done(python.call_with(saved->set_debug, "i", (int)saved->program_flags | DEBUG_SAVEALL));
}

static bool has_legacy_finalizer(const struct python_object *object)
{
    size_t header_words = python_is_free_threaded() ? 4 : 2;
    void *const *type = ((void *const *)object)[header_words - 1];
    return type[header_words + TYPE_LEGACY_FINALIZER] != NULL;
}

/* The collector lists only the uncollectable objects that have a tp_del. Under DEBUG_SAVEALL it
 * also lists all that those objects hold. Gives how many uncollectable objects stay in the list. */
static ssize_t trim_uncollectable(const struct saved_garbage *saved, ssize_t count)
{
    ssize_t end = python.length(saved->list);
    ssize_t start = end - count > saved->length_before ? end - count : saved->length_before;
    ssize_t kept = 0;
    for (ssize_t index = end - 1; index >= start; index--) {
        if (saved_garbage_is_wanted(saved) ||
            has_legacy_finalizer(python.list_get(saved->list, index))) {
            kept++;
        } else {
            python.list_set_slice(saved->list, index, index + 1, NULL);
        }
    }
    return kept;
}

void saved_garbage_end(const struct saved_garbage *saved)
{
    /* A finalizer or another callback may have changed the other flags meanwhile. */
    int64_t flags = py_take_integer(python.call(saved->get_debug, NULL));
    if (!saved_garbage_is_wanted(saved)) {
        py_done(python.call_with(saved->set_debug, "i", (int)flags & ~DEBUG_SAVEALL));
    }
}

struct garbage_range saved_garbage_range(const struct saved_garbage *saved,
                                         struct python_object *details)
{
    /* Finalizers may have added to the list before it, and what is uncollectable comes after. */
    ssize_t uncollectable = trim_uncollectable(saved, py_integer_in(details, "uncollectable"));
    ssize_t end = python.length(saved->list) - uncollectable;
    ssize_t start = end - py_integer_in(details, "collected");
    return (struct garbage_range){start > saved->length_before ? start : saved->length_before, end};
}

bool saved_garbage_is_wanted(const struct saved_garbage *saved)
{
    return saved->program_flags & DEBUG_SAVEALL;
}
