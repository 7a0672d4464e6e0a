#include "harness/injected/explain/describer.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"

#include <string.h>
#include <unistd.h>

#define OWN_FILE "<pymembench>"

struct exception {
    struct python_object *type;
    struct python_object *value;
    struct python_object *traceback;
};

static struct {
    void (*fetch)(struct python_object **, struct python_object **, struct python_object **);
    void (*restore)(struct python_object *, struct python_object *, struct python_object *);
    int (*matches)(struct python_object *given, struct python_object *type);
    struct python_object **ordinary_type;
} api;

static struct exception waiting;
static bool has_audit_hook;

static bool bind(void)
{
    const struct python_symbol symbols[] = {
        {"PyErr_Fetch", &api.fetch, 0},
        {"PyErr_Restore", &api.restore, 0},
        {"PyErr_GivenExceptionMatches", &api.matches, 0},
        {"PyExc_Exception", &api.ordinary_type, 0},
        {0},
    };
    return api.ordinary_type || !python_bind(symbols);
}

/* A new reference to the rest of the traceback, from its first frame that is not ours; or NULL. */
static struct python_object *without_own_frames(struct python_object *traceback)
{
    python.retain(traceback);
    while (traceback && traceback != python.none) {
        char file[sizeof OWN_FILE + 1] = OWN_FILE;
        struct python_object *frame = python.get_attribute(traceback, "tb_frame");
        if (frame) {
            py_frame_file(frame, file, sizeof file);
        }
        py_done(frame);
        if (strcmp(file, OWN_FILE) != 0) {
            return traceback;
        }
        struct python_object *next = python.get_attribute(traceback, "tb_next");
        python.release(traceback);
        traceback = next;
    }
    py_done(traceback);
    return NULL;
}

static int raise_again(void *unused)
{
    (void)unused;
    struct exception exception = waiting;
    waiting = (struct exception){0};
    api.restore(exception.type, exception.value, exception.traceback);
    return -1;
}

/* A handler in C, such as that of SIGINT, leaves no frame. It raises no ordinary Exception. */
struct python_object *describer_answer(struct python_object *result)
{
    if (result || gettid() != getpid() || waiting.type || !bind()) {
        python.clear_error();
        return result;
    }
    struct exception exception;
    api.fetch(&exception.type, &exception.value, &exception.traceback);
    struct python_object *rest = without_own_frames(exception.traceback);
    python.release(exception.traceback);
    exception.traceback = rest;
    bool is_programs = exception.type && (!api.matches(exception.type, *api.ordinary_type) ||
                                          (rest && !has_audit_hook));
    if (is_programs && python.add_pending_call(raise_again, NULL) == 0) {
        waiting = exception;
        return NULL;
    }
    python.release(exception.type);
    python.release(exception.value);
    python.release(exception.traceback);
    return NULL;
}

void describer_note_audit_hook(void)
{
    has_audit_hook = true;
}
