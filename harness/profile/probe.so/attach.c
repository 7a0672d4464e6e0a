/* The probe's way into an interpreter, and the events of a process's life.
 *
 * The probe is preloaded, so it needs neither sitecustomize nor any PYTHON* variable. Before main
 * runs, it puts a function of its own into the table of built-in modules, in front of that of
 * _codecs. Every interpreter imports that module as it starts, before `site` and any user code. */
#include "allocators/clock.h"
#include "harness/meters/rss.h"
#include "harness/profile/probe.so/allocator.h"
#include "harness/profile/probe.so/collector.h"
#include "harness/profile/probe.so/imports.h"
#include "harness/profile/probe.so/leaks.h"
#include "harness/profile/probe.so/link.h"
#include "harness/python/interpreter.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

/* struct _inittab */
struct built_in_module {
    const char *name;
    struct py_object *(*initialize)(void);
};

static int version;
static struct py_object *(*initialize_codecs)(void);
static struct py_object *real_exit;
static struct py_object *real_execv;
static struct py_object *real_execve;

static void note_ending(enum probe_ending ending)
{
    struct probe_record *record = link_record();
    record->peak_rss = rss_peak(0);
    record->end_cpu_ns = link_cpu_time_ns();
    record->ending = ending;
}

/* The program's own code is over; the interpreter has yet to take its objects apart. */
static void finish(void)
{
    struct probe_record *record = link_record();
    if (record->finished_ns) {
        return;
    }
    record->finished_ns = clock_now_ns();
    record->final_rss = rss_sample(0);
    collector_hold();
    collector_finish();
    allocator_describe_pools();
    leaks_report();
    collector_release();
}

static struct py_object *on_atexit(struct py_object *self, struct py_object *arguments,
                                   struct py_object *keywords)
{
    (void)self;
    (void)arguments;
    (void)keywords;
    finish();
    return py_new_none();
}

static struct py_object *on_os_exit(struct py_object *self, struct py_object *arguments,
                                    struct py_object *keywords)
{
    (void)self;
    finish();
    note_ending(ENDING_OS_EXIT);
    return py.call(real_exit, arguments, keywords);
}

static struct py_object *try_exec(struct py_object *exec, struct py_object *arguments,
                                  struct py_object *keywords)
{
    note_ending(ENDING_EXEC);
    struct py_object *failure = py.call(exec, arguments, keywords);
    link_record()->ending = ENDING_UNSEEN;
    return failure;
}

static struct py_object *on_execv(struct py_object *self, struct py_object *arguments,
                                  struct py_object *keywords)
{
    (void)self;
    return try_exec(real_execv, arguments, keywords);
}

static struct py_object *on_execve(struct py_object *self, struct py_object *arguments,
                                   struct py_object *keywords)
{
    (void)self;
    return try_exec(real_execve, arguments, keywords);
}

static struct py_object *before_fork(struct py_object *self, struct py_object *arguments,
                                     struct py_object *keywords)
{
    (void)self;
    (void)arguments;
    (void)keywords;
    if (session->request.collector.freeze == FREEZE_BEFORE_FORK) {
        collector_freeze();
        link_record()->facts.freezes++;
    }
    return py_new_none();
}

static struct py_object *after_fork(struct py_object *self, struct py_object *arguments,
                                    struct py_object *keywords)
{
    (void)self;
    (void)arguments;
    (void)keywords;
    link_record();
    allocator_publish_arenas();
    leaks_after_fork();
    return py_new_none();
}

static void freeze_after_import(struct py_object *frame)
{
    struct interpreter_facts *facts = &link_record()->facts;
    collector_freeze();
    facts->freeze_lines[facts->freezes++ % PROBE_FREEZE_LINES] =
        py_take_integer(py.get(frame, "f_lineno"));
    struct py_object *code = py.get(frame, "f_code");
    struct py_object *file = code ? py.get(code, "co_filename") : NULL;
    const char *name = file ? py.as_text(file) : NULL;
    snprintf(facts->freeze_file, sizeof facts->freeze_file, "%s", name ? name : "__main__");
    py.decref(file);
    py.decref(code);
    py.clear_error();
}

static void after_imports(struct py_object *frame)
{
    leaks_after_imports();
    if (session->request.collector.freeze == FREEZE_AFTER_IMPORTS) {
        freeze_after_import(frame);
    }
}

static bool watch_forks(struct py_object *posix)
{
    static struct py_method before = {"pymembench_probe", .function = before_fork};
    static struct py_method after = {"pymembench_probe", .function = after_fork};
    struct py_object *function = py.get(posix, "register_at_fork");
    struct py_object *none = py.build("()");
    struct py_object *keywords = py.build("{s:N, s:N}", "before", py_function_of(&before),
                                          "after_in_child", py_function_of(&after));
    bool is_watching = function && none && keywords && py_done(py.call(function, none, keywords));
    py.decref(keywords);
    py.decref(none);
    py.decref(function);
    return is_watching;
}

/* The first function that atexit is given is the last that it calls. */
static bool watch_life(void)
{
    static struct py_method at_exit = {"pymembench_probe", .function = on_atexit};
    static struct py_method os_exit = {"_exit", .function = on_os_exit};
    static struct py_method execv = {"execv", .function = on_execv};
    static struct py_method execve = {"execve", .function = on_execve};
    struct py_object *posix = py.import("posix");
    struct py_object *atexit = posix ? py.import("atexit") : NULL;
    if (!atexit) {
        return false;
    }
    real_exit = py_replace(posix, &os_exit);
    real_execv = py_replace(posix, &execv);
    real_execve = py_replace(posix, &execve);
    bool is_watching = real_exit && watch_forks(posix) &&
                       py_done(py.call_method(atexit, "register", "N", py_function_of(&at_exit)));
    py.decref(atexit);
    py.decref(posix);
    return is_watching;
}

static void require(bool is_done, const char *what)
{
    if (!is_done) {
        struct fault fault;
        fault_format(&fault, "%s", what);
        link_abort(&fault, false);
    }
}

static void attach(void)
{
    const struct probe_request *request = &session->request;
    struct probe_record *record = link_record();
    allocator_prove();
    require(collector_attach(), "its gc module could not be set up");
    require(watch_life(), "its posix and atexit modules could not be set up");
    if (request->finds_leaks || request->collector.freeze == FREEZE_AFTER_IMPORTS) {
        require(imports_watch((struct import_listener){leaks_before_imports, after_imports}),
                "its imports could not be watched");
    }
    require(!request->finds_leaks || leaks_attach(version), "the leak finder could not start");
    collector_release();
    record->baseline_rss = rss_sample(0);
    record->is_attached = true;
}

static struct py_object *attach_then_initialize_codecs(void)
{
    static bool has_attached;
    if (has_attached) {
        allocator_admit_subinterpreter(version);
        link_record()->facts.own.has_subinterpreters = true;
    } else {
        has_attached = true;
        attach();
    }
    return initialize_codecs();
}

static bool enter_module_table(void)
{
    struct built_in_module **table = dlsym(RTLD_DEFAULT, "PyImport_Inittab");
    for (struct built_in_module *module = table ? *table : NULL; module && module->name; module++) {
        if (strcmp(module->name, "_codecs") == 0) {
            initialize_codecs = module->initialize;
            module->initialize = attach_then_initialize_codecs;
            return true;
        }
    }
    return false;
}

static void describe_process(struct interpreter_facts *facts, int count, char **arguments)
{
    const char *(*get_version)(void) = dlsym(RTLD_DEFAULT, "Py_GetVersion");
    const char *text = get_version();
    snprintf(facts->version, sizeof facts->version, "%.*s", (int)strcspn(text, " "), text);
    for (int index = 0; index < count; index++) {
        const char *slash = index == 0 ? strrchr(arguments[0], '/') : NULL;
        size_t used = strlen(facts->command);
        snprintf(facts->command + used, sizeof facts->command - used, "%s%s", index ? " " : "",
                 slash ? slash + 1 : arguments[index]);
    }
}

/* glibc gives constructors the arguments of main. */
__attribute__((constructor)) static void on_load(int count, char **arguments)
{
    version = python_version();
    if (version == PYTHON_NONE || !link_open()) {
        return;
    }
    if (version > session->python_version) {
        session->python_version = version;
    }
    if (version < PYTHON_OLDEST) {
        return;
    }
    const char *missing = py_bind();
    if (missing) {
        struct fault fault;
        fault_format(&fault, "it does not export %s", missing);
        link_abort(&fault, false);
    }
    require(enter_module_table(), "it has no built-in _codecs module");
    describe_process(&link_record()->facts, count, arguments);
    allocator_install(version);
}

__attribute__((destructor)) static void on_unload(void)
{
    if (link_has_record()) {
        note_ending(ENDING_EXIT);
    }
}
