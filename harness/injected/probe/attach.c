/* The probe's way into an interpreter, and the events of a process's life.
 *
 * The probe is preloaded, so it needs neither sitecustomize nor any PYTHON* variable. Before main
 * runs, it puts a function of its own into the table of built-in modules, in front of that of
 * _codecs. Every interpreter imports that module as it starts, before `site` and any user code.
 *
 * The probe changes the allocator and the collector's settings only as the cell asks. Otherwise it
 * adds callbacks, and wraps functions that it passes on unchanged. It does nothing in a process
 * that is not Python, or that has no session. */
#include "allocators/clock.h"
#include "harness/injected/common/extension.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/probe/allocator.h"
#include "harness/injected/probe/collector.h"
#include "harness/injected/probe/counts.h"
#include "harness/injected/probe/imports.h"
#include "harness/injected/probe/link.h"
#include "harness/injected/probe/pytest.h"
#include "harness/injected/probe/redirect.h"
#include "harness/injected/probe/tracer.h"
#include "harness/injected/probe/twin.h"
#include "harness/injected/probe/windows.h"
#include "harness/system/rss.h"
#include "results/files/embed.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

EMBED_TEXT(ready_source, "harness/injected/protocol/freeze_when_ready.py");

/* struct _inittab */
struct built_in_module {
    const char *name;
    struct python_object *(*initialize)(void);
};

static int version;
static const struct extension *extension; /* NULL in a timed run */
static struct python_object *(*initialize_codecs)(void);
static struct python_object *real_exit;
static struct python_object *real_execv;
static struct python_object *real_execve;

static void note_ending(enum probe_ending ending)
{
    struct probe_record *record = link_record();
    record->peak_rss = rss_peak(0);
    record->end_cpu_ns = clock_read_ns(CLOCK_PROCESS_CPUTIME_ID);
    record->ending = ending;
}

/* The program's own code is over; the interpreter has yet to take its objects apart. */
static void finish(void)
{
    struct probe_record *record = link_record();
    if (record->finished_ns) {
        return;
    }
    if (session->request.mode == MODE_COUNT) {
        collector_unfreeze();
        collector_collect();
        counts_finish();
    }
    record->finished_ns = clock_now_ns();
    record->final_rss = rss_sample(0);
    if (extension && extension->finish) {
        extension->finish();
    }
    collector_hold();
    pytest_finish();
    collector_finish();
    allocator_describe_pools();
    redirect_finish();
    collector_release();
}

static struct python_object *on_atexit(struct python_object *self, struct python_object *arguments,
                                       struct python_object *keywords)
{
    (void)self;
    (void)arguments;
    (void)keywords;
    finish();
    return py_new_none();
}

static struct python_object *on_os_exit(struct python_object *self, struct python_object *arguments,
                                        struct python_object *keywords)
{
    (void)self;
    finish();
    note_ending(ENDING_OS_EXIT);
    return python.call_with_keywords(real_exit, arguments, keywords);
}

static struct python_object *try_exec(struct python_object *exec, struct python_object *arguments,
                                      struct python_object *keywords)
{
    note_ending(ENDING_EXEC);
    link_record()->final_rss = rss_sample(0);
    struct python_object *failure = python.call_with_keywords(exec, arguments, keywords);
    link_record()->ending = ENDING_UNSEEN;
    link_record()->final_rss = 0;
    return failure;
}

static struct python_object *on_execv(struct python_object *self, struct python_object *arguments,
                                      struct python_object *keywords)
{
    (void)self;
    return try_exec(real_execv, arguments, keywords);
}

static struct python_object *on_execve(struct python_object *self, struct python_object *arguments,
                                       struct python_object *keywords)
{
    (void)self;
    return try_exec(real_execve, arguments, keywords);
}

static struct python_object *before_fork(struct python_object *self,
                                         struct python_object *arguments,
                                         struct python_object *keywords)
{
    (void)self;
    (void)arguments;
    (void)keywords;
    if (extension && extension->before_fork) {
        extension->before_fork();
    }
    int point = session->request.collector.freeze;
    if (point == FREEZE_BEFORE_FORK ||
        (point == FREEZE_BEFORE_FIRST_FORK && link_record()->facts.freezes == 0)) {
        collector_freeze();
        link_record()->facts.freezes++;
    }
    return py_new_none();
}

static struct python_object *after_fork(struct python_object *self, struct python_object *arguments,
                                        struct python_object *keywords)
{
    (void)self;
    (void)arguments;
    (void)keywords;
    link_record();
    collector_after_fork();
    allocator_publish_arenas();
    counts_after_fork();
    windows_after_fork();
    if (extension && extension->after_fork) {
        extension->after_fork();
    }
    return py_new_none();
}

static void freeze_after_import(struct python_object *frame)
{
    struct interpreter_facts *facts = &link_record()->facts;
    collector_freeze();
    facts->freeze_lines[facts->freezes++ % PROBE_FREEZE_LINES] =
        py_take_integer(python.get_attribute(frame, "f_lineno"));
    py_frame_file(frame, facts->freeze_file, sizeof facts->freeze_file);
}

static struct python_object *on_ready(struct python_object *self, struct python_object *arguments,
                                      struct python_object *keywords)
{
    (void)self;
    (void)arguments;
    (void)keywords;
    collector_freeze();
    link_record()->facts.freezes++;
    return py_new_none();
}

/* It imports `socket`, which cannot be done before the main module runs. */
static void watch_for_ready(void)
{
    static struct python_method ready = {"pymembench_probe", .with_keywords = on_ready};
    static bool is_watching;
    if (is_watching) {
        return;
    }
    is_watching = true;
    struct python_object *install = py_load(ready_source, "freeze_when_ready");
    py_done(install ? python.call_with(install, "N", py_function_of(&ready)) : NULL);
    python.release(install);
}

static void before_imports(void)
{
    if (session->request.collector.freeze == FREEZE_WHEN_READY) {
        watch_for_ready();
    }
    if (extension && extension->before_imports) {
        extension->before_imports();
    }
}

static void after_imports(struct python_object *frame)
{
    if (extension && extension->after_imports) {
        extension->after_imports();
    }
    if (session->request.collector.freeze == FREEZE_AFTER_IMPORTS) {
        freeze_after_import(frame);
    }
}

static bool watch_forks(struct python_object *posix)
{
    static struct python_method before = {"pymembench_probe", .with_keywords = before_fork};
    static struct python_method after = {"pymembench_probe", .with_keywords = after_fork};
    struct python_object *function = python.get_attribute(posix, "register_at_fork");
    struct python_object *none = python.build("()");
    struct python_object *keywords = python.build("{s:N, s:N}", "before", py_function_of(&before),
                                                  "after_in_child", py_function_of(&after));
    bool is_watching = function && none && keywords &&
                       py_done(python.call_with_keywords(function, none, keywords));
    python.release(keywords);
    python.release(none);
    python.release(function);
    return is_watching;
}

/* Our function is registered with atexit first, so it is called last. */
static bool watch_life(void)
{
    static struct python_method at_exit = {"pymembench_probe", .with_keywords = on_atexit};
    static struct python_method os_exit = {"_exit", .with_keywords = on_os_exit};
    static struct python_method execv = {"execv", .with_keywords = on_execv};
    static struct python_method execve = {"execve", .with_keywords = on_execve};
    struct python_object *posix = python.import("posix");
    struct python_object *atexit = posix ? python.import("atexit") : NULL;
    if (!atexit) {
        return false;
    }
    real_exit = py_replace(posix, &os_exit);
    real_execv = py_replace(posix, &execv);
    real_execve = py_replace(posix, &execve);
    bool is_watching =
        real_exit && watch_forks(posix) &&
        py_done(python.call_method(atexit, "register", "N", py_function_of(&at_exit)));
    python.release(atexit);
    python.release(posix);
    return is_watching;
}

static void require(bool is_done, const char *what)
{
    if (!is_done) {
        struct fault fault;
        fault_format(&fault, "%s", what);
        link_abort(&fault, FAULT_OF_PROBE);
    }
}

static void attach(void)
{
    const struct probe_request *request = &session->request;
    struct probe_record *record = link_record();
    if (!extension) { /* an extension hides the real malloc; the timed run has the proof */
        allocator_prove();
    }
    require(collector_attach(), "its gc module could not be set up");
    require(watch_life(), "its posix and atexit modules could not be set up");
    if ((extension && extension->after_imports) ||
        request->collector.freeze == FREEZE_AFTER_IMPORTS ||
        request->collector.freeze == FREEZE_WHEN_READY) {
        require(imports_watch((struct import_listener){before_imports, after_imports}),
                "its imports could not be watched");
    }
    const char *obstacle = extension ? extension->attach() : NULL;
    require(!obstacle, obstacle);
    require(redirect_attach(), "its imports could not be redirected");
    require(pytest_attach(extension), "its tests could not be watched");
    require(counts_attach(), "there is no memory to count its allocations");
    require(twin_attach(), "the clock of its twin could not be set up");
    collector_release();
    record->baseline_rss = rss_sample(0);
    record->is_attached = true;
}

static int attach_subinterpreter(struct python_object *codecs)
{
    (void)codecs;
    require(collector_attach_subinterpreter(), "a subinterpreter's gc module could not be set up");
    require(redirect_attach(), "a subinterpreter's imports could not be redirected");
    return 0;
}

/* From 3.13 a module's first function always runs in the main interpreter. The functions among the
 * slots of its definition run in the interpreter that imports it. */
static void add_module_slot(struct python_object *definition)
{
    enum {
        SLOT_EXECUTE = 2,
        MOST_SLOTS = 8,
        WORDS_BEFORE_SLOTS = 7, /* in a PyModuleDef, after the object's header */
    };
    static struct module_slot {
        int kind;
        void *value;
    } slots[MOST_SLOTS + 2];
    size_t header_words = python_is_free_threaded() ? 4 : 2;
    struct module_slot **own =
        (struct module_slot **)definition + header_words + WORDS_BEFORE_SLOTS;
    size_t count = 0;
    for (; *own && (*own)[count].kind && count < MOST_SLOTS; count++) {
        slots[count] = (*own)[count];
    }
    if (*own != slots) {
        slots[count] = (struct module_slot){SLOT_EXECUTE, attach_subinterpreter};
        *own = slots;
    }
}

static struct python_object *attach_then_initialize_codecs(void)
{
    static bool has_attached;
    if (!has_attached) {
        has_attached = true;
        attach();
        return initialize_codecs();
    }
    allocator_admit_subinterpreter(version);
    link_record()->facts.own.has_subinterpreters = true;
    struct python_object *codecs = initialize_codecs();
    if (version < 313) {
        attach_subinterpreter(codecs);
    } else if (codecs) {
        add_module_slot(codecs);
    }
    return codecs;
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

static void describe_process(struct interpreter_facts *facts, char **arguments)
{
    const char *(*get_version)(void) = dlsym(RTLD_DEFAULT, "Py_GetVersion");
    const char *text = get_version();
    snprintf(facts->version, sizeof facts->version, "%.*s", (int)strcspn(text, " "), text);
    (void)!readlink("/proc/self/exe", facts->executable, sizeof facts->executable - 1);
    python_describe_command(arguments, facts->command, sizeof facts->command);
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
    if (session->request.mode == MODE_RECORD_TRACE) {
        /* Nothing else is set up: the probe's own objects would show in the trace. */
        tracer_start(version, count, arguments);
        return;
    }
    const char *missing = python_api_bind();
    if (missing) {
        struct fault fault;
        fault_format(&fault, "it does not export %s", missing);
        link_abort(&fault, FAULT_OF_PROBE);
    }
    require(enter_module_table(), "it has no built-in _codecs module");
    describe_process(&link_record()->facts, arguments);
    extension = session->request.mode == MODE_EXPLAIN ||
                        session->request.mode == MODE_RECORD_HEAP ||
                        session->request.tests.use == TESTS_COUNTED
                    ? dlsym(RTLD_DEFAULT, EXTENSION_SYMBOL)
                    : NULL;
    if (extension) {
        extension->load(&(struct extension_host){
            session, link_record, collector_hold, collector_release, collector_collect,
            collector_is_explicit, collector_is_stopped_by_program});
    }
    allocator_install(version);
}

__attribute__((destructor)) static void on_unload(void)
{
    if (link_has_record()) {
        note_ending(ENDING_EXIT);
    }
}
