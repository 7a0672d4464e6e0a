#include "harness/injected/common/saved_garbage.h"

#include "harness/injected/common/calls.h"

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

void saved_garbage_end(const struct saved_garbage *saved)
{
    py_done(python.call_with(saved->set_debug, "i", (int)saved->program_flags));
}

struct garbage_range saved_garbage_range(const struct saved_garbage *saved,
                                         struct python_object *details)
{
    /* Finalizers may have added to the list before it, and what is uncollectable comes after. */
    ssize_t end = python.length(saved->list) - py_integer_in(details, "uncollectable");
    ssize_t start = end - py_integer_in(details, "collected");
    return (struct garbage_range){start > saved->length_before ? start : saved->length_before, end};
}

bool saved_garbage_is_wanted(const struct saved_garbage *saved)
{
    return saved->program_flags & DEBUG_SAVEALL;
}
