#include "harness/injected/explain/frames.h"

#include "harness/injected/common/calls.h"
#include "results/memory.h"

/* Offsets in bytes, for 64 bits. */
enum {
    NO_OFFSET = -1,
    TRACING_DEPTH = 44, /* in a thread's state, up to 3.10 */
};

static const struct frame_layout {
    int version;
    int inner;     /* in a frame object: the interpreter's frame, if that is a separate structure */
    int variables; /* in the interpreter's frame */
} layouts[] = {
    {308, NO_OFFSET, 360}, {309, NO_OFFSET, 360}, {310, NO_OFFSET, 352},
    {311, 24, 72},         {312, 24, 72},
};

static struct python_object *const *variables_of(const struct python_object *object)
{
    for (size_t index = 0; sizeof(void *) == 8 && index < COUNT_OF(layouts); index++) {
        const struct frame_layout *layout = &layouts[index];
        if (layout->version == python.version) {
            const char *frame = (const char *)object;
            if (layout->inner != NO_OFFSET) {
                frame = *(const char *const *)(frame + layout->inner);
            }
            return (struct python_object *const *)(frame + layout->variables);
        }
    }
    return NULL;
}

static struct python_object *read_variables(struct python_object *self,
                                            struct python_object *arguments,
                                            struct python_object *keywords)
{
    (void)self;
    (void)keywords;
    long long count = python.int_value(python.tuple_get(arguments, 1));
    struct python_object *values = python.list_new(0);
    struct python_object *const *variables = variables_of(python.tuple_get(arguments, 0));
    for (long long index = 0; values && variables && index < count; index++) {
        if (python.list_append(values, variables[index] ? variables[index] : python.none) != 0) {
            python.release(values);
            return NULL;
        }
    }
    return values;
}

struct python_object *frame_reader_function(void)
{
    static struct python_method method = {"read_variables", .with_keywords = read_variables};
    return py_function_of(&method);
}

static void add_to_tracing_depth(int change)
{
    if (sizeof(void *) == 8) {
        *(int *)((char *)python.running_thread() + TRACING_DEPTH) += change;
    }
}

void tracers_suspend(void)
{
    if (python.enter_tracing) {
        python.enter_tracing(python.running_thread());
    } else {
        add_to_tracing_depth(1);
    }
}

void tracers_resume(void)
{
    if (python.leave_tracing) {
        python.leave_tracing(python.running_thread());
    } else {
        add_to_tracing_depth(-1);
    }
}
