#include "harness/profile/probe.so/leaks.h"

#include "harness/profile/probe.so/api.h"
#include "harness/profile/probe.so/link.h"
#include "results/files/embed.h"

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

EMBED_TEXT(leaks_source, "harness/profile/probe.so/leaks.py");

enum {
    SLOT_CLEAR = 51,       /* Py_tp_clear */
    WORD_OF_TP_CLEAR = 24, /* before 3.10, PyType_GetSlot refuses static types */
    POLL_US = 20000,
};

static struct py_object *finder;
static bool has_type_slots;
static _Atomic bool is_reporting;

/* Breaks an unreachable object's references, as the collector would have. */
static struct py_object *clear_object(struct py_object *self, struct py_object *arguments,
                                      struct py_object *keywords)
{
    (void)self;
    (void)keywords;
    struct py_object *object = py.tuple_item(arguments, 0);
    if (!object) {
        return NULL;
    }
    struct py_object *type = py.type_of(object);
    int (*clear)(struct py_object *) =
        has_type_slots ? py.type_slot(type, SLOT_CLEAR) : ((void **)type)[WORD_OF_TP_CLEAR];
    if (clear) {
        clear(object);
    }
    py.clear_error();
    py.decref(type);
    return py_new_none();
}

static void tell_finder(const char *method)
{
    if (finder && !is_reporting) {
        py_done(py.call_method(finder, method, NULL));
    }
}

void leaks_report(void)
{
    struct probe_record *record = link_record();
    if (!finder || atomic_exchange(&is_reporting, true)) {
        return;
    }
    struct py_object *report = py.call_method(finder, "report", NULL);
    const char *text = report ? py.as_text(report) : NULL;
    snprintf(record->leak_report, sizeof record->leak_report, "%s", text ? text : "");
    py.decref(report);
    py.clear_error();
    record->has_leak_report = true;
}

static bool await_phase_after(enum probe_phase phase)
{
    while (session->phase == (int)phase && !is_reporting) {
        usleep(POLL_US);
    }
    return !is_reporting;
}

/* A server is looked at as the load starts and ends, while all that it holds is still in place. */
static void *follow_phases(void *unused)
{
    if (session->phase == PHASE_WARMING && await_phase_after(PHASE_WARMING)) {
        int state = py.take_gil();
        tell_finder("start_afresh");
        py.release_gil(state);
    }
    link_record()->has_leak_baseline = true;
    if (await_phase_after(PHASE_MEASURING)) {
        int state = py.take_gil();
        leaks_report();
        py.release_gil(state);
    }
    return unused;
}

static void start_follower(void)
{
    if (!session->request.is_server) {
        return;
    }
    sigset_t all;
    sigset_t before;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    if (pthread_create(&thread, NULL, follow_phases, NULL) == 0) {
        pthread_detach(thread);
        link_record()->has_leak_follower = true;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static int on_audit(const char *event, struct py_object *arguments, void *data)
{
    (void)arguments;
    (void)data;
    static const char prefix[] = "cpython.run_"; /* file, module, command or stdin */
    static bool has_started;
    if (!has_started && strncmp(event, prefix, strlen(prefix)) == 0) {
        has_started = true;
        tell_finder("start_afresh");
        start_follower();
    }
    return 0;
}

bool leaks_attach(int python_version)
{
    static struct py_method clear = {"clear", .function = clear_object};
    has_type_slots = python_version >= 310;
    struct py_object *globals =
        py.build("{s:s, s:N}", "__name__", "pymembench", "__builtins__", py.import("builtins"));
    struct py_object *code =
        globals ? py.compile(leaks_source, "<pymembench>", PY_FILE_INPUT) : NULL;
    if (code && py_done(py.evaluate(code, globals, globals))) {
        finder = py.call_with(py.dict_item(globals, "Finder"), "N", py_function_of(&clear));
    }
    py.decref(code);
    py.decref(globals);
    return finder && py.add_audit_hook(on_audit, NULL) == 0;
}

void leaks_before_imports(void)
{
    tell_finder("before_imports");
}

void leaks_after_imports(void)
{
    tell_finder("after_imports");
}

void leaks_after_fork(void)
{
    if (finder && !is_reporting) {
        tell_finder("start_afresh");
        start_follower();
    }
}
