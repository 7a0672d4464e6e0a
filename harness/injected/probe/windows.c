#include "harness/injected/probe/windows.h"

#include "allocators/clock.h"
#include "harness/injected/common/calls.h"
#include "harness/injected/probe/collector.h"
#include "harness/injected/probe/link.h"

#include <pthread.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    /* A collection visits all that the window holds, and a test may have thousands of subtests. */
    MOST_COLLECTING_SWITCHES = 64,
    /* What windows leave is frozen, and may become garbage later. */
    BYTES_BETWEEN_THAWS = 64 << 20,
    MOST_WAITS = 100,
    WAIT_MICROSECONDS = 500,
};

static const struct extension *listener; /* NULL unless windows are marked */
static struct python_object *count_python_threads;
static int64_t frozen_bytes;
static int aside_depth;
static bool is_own;

static struct test_window {
    bool is_open;
    bool is_running; /* own work, with nothing set aside */
    char name[4096];
    pthread_t opener;
    int switches;
    int64_t other_threads; /* when it opened */
    int64_t cyclic_objects;
    int64_t collected_before; /* the collector's total when `cyclic_objects` was last updated */
    int64_t time_ns;
    int64_t cpu_ns;
} window;

static void tell(enum window_event event)
{
    if (listener) {
        listener->on_window(event, window.name);
    }
}

static int64_t cpu_with_children_ns(void)
{
    struct rusage children;
    getrusage(RUSAGE_CHILDREN, &children);
    return clock_read_ns(CLOCK_PROCESS_CPUTIME_ID) +
           (children.ru_utime.tv_sec + children.ru_stime.tv_sec) * INT64_C(1000000000) +
           (children.ru_utime.tv_usec + children.ru_stime.tv_usec) * 1000;
}

/* Collects, and counts the garbage since the last call if it is the window's. */
static void settle_garbage(bool is_the_windows)
{
    if (listener) {
        collector_collect();
        int64_t collected = collector_count_collected();
        window.cyclic_objects += is_the_windows ? collected - window.collected_before : 0;
        window.collected_before = collected;
    }
}

/* A block must not pass between a test and pytest through a free list. */
static void empty_free_lists(void)
{
    if (window.switches++ < MOST_COLLECTING_SWITCHES) {
        settle_garbage(true);
    }
}

static void resume(void)
{
    if (window.is_running || !window.is_open || !is_own || aside_depth > 0) {
        return;
    }
    window.is_running = true;
    tell(WINDOW_RESUME);
    window.cpu_ns -= cpu_with_children_ns();
    window.time_ns -= clock_now_ns();
}

static void pause_window(void)
{
    if (!window.is_running) {
        return;
    }
    window.time_ns += clock_now_ns();
    window.cpu_ns += cpu_with_children_ns();
    window.is_running = false;
    tell(WINDOW_PAUSE);
}

/* Give or take a constant: the threads that run no Python code, or do so no longer. */
static int64_t count_other_threads(void)
{
    struct stat tasks = {0};
    stat("/proc/self/task", &tasks);
    return (int64_t)tasks.st_nlink - py_take_integer(python.call(count_python_threads, NULL));
}

/* join() returns before the thread has freed its own state. */
static void await_ending_threads(void)
{
    for (int wait = 0; wait < MOST_WAITS && count_other_threads() > window.other_threads; wait++) {
        void *state = python.leave_gil();
        usleep(WAIT_MICROSECONDS);
        python.return_to_gil(state);
    }
}

static struct python_object *open_window(struct python_object *self, struct python_object *name)
{
    (void)self;
    const char *text = python.as_text(name);
    if (!text) {
        return NULL;
    }
    if (frozen_bytes > BYTES_BETWEEN_THAWS) {
        collector_unfreeze();
        frozen_bytes = 0;
    }
    settle_garbage(false);
    if (listener) {
        collector_freeze(); /* so that a collection costs as much as the window has made */
    }
    window = (struct test_window){.is_open = true, .collected_before = window.collected_before};
    snprintf(window.name, sizeof window.name, "%s", text);
    window.opener = pthread_self();
    window.other_threads = listener ? count_other_threads() : 0;
    tell(WINDOW_OPEN);
    return py_new_none();
}

static struct python_object *describe_counts(struct window_counts counts)
{
    if (counts.is_incomplete) {
        return python.build("{s:s}", "unmeasured", "there was no memory to count it");
    }
    return python.build(
        "{s:L, s:L, s:L, s:L, s:L, s:L, s:N}", "allocations", (long long)counts.allocations,
        "allocated_bytes", (long long)counts.allocated_bytes, "malloc_bytes",
        (long long)counts.malloc_bytes, "peak_live_bytes", (long long)counts.peak_live_bytes,
        "final_live_bytes", (long long)counts.live_bytes, "cyclic_objects",
        (long long)window.cyclic_objects, "threaded", python.bool_new(counts.is_threaded));
}

static struct python_object *close_window(struct python_object *self, struct python_object *nothing)
{
    (void)self;
    (void)nothing;
    if (!window.is_open) {
        return python.dict_new();
    }
    pause_window();
    if (listener) {
        await_ending_threads();
        python.clear_type_cache(); /* which keeps some of the names that were looked up */
    }
    settle_garbage(true);
    window.is_open = false;
    tell(WINDOW_CLOSE);
    if (!listener || !listener->count_window) {
        return python.build("{s:L, s:L}", "time_ns", (long long)window.time_ns, "cpu_time_ns",
                            (long long)window.cpu_ns);
    }
    struct window_counts counts = listener->count_window();
    frozen_bytes += counts.live_bytes;
    return describe_counts(counts);
}

static struct python_object *set_own(struct python_object *self, struct python_object *flag)
{
    (void)self;
    bool was_own = is_own;
    is_own = python.is_true(flag) == 1;
    if (is_own != was_own && window.is_open && aside_depth == 0) {
        pause_window();
        empty_free_lists();
        resume();
    }
    return python.int_new(was_own);
}

static void begin_aside(void)
{
    if (aside_depth++ == 0 && window.is_open) {
        pause_window();
        settle_garbage(true);
    }
}

static void end_aside(void)
{
    if (aside_depth == 1 && window.is_open) {
        settle_garbage(false);
    }
    aside_depth -= aside_depth > 0;
    resume();
}

static struct python_object *set_aside(struct python_object *self, struct python_object *flag)
{
    (void)self;
    (python.is_true(flag) == 1 ? begin_aside : end_aside)();
    return py_new_none();
}

/* `self` is the function, and a dict of the first arguments so far. Being written in C, this adds
 * no frame to a traceback, nor to the stack level of a warning. */
static struct python_object *call_aside_once(struct python_object *self,
                                             struct python_object *arguments,
                                             struct python_object *keywords)
{
    struct python_object *function = python.tuple_get(self, 0);
    struct python_object *seen = python.tuple_get(self, 1);
    struct python_object *key =
        window.is_open && python.tuple_size(arguments) > 0 ? python.tuple_get(arguments, 0) : NULL;
    if (!key || python.dict_get(seen, key)) {
        return python.call_with_keywords(function, arguments, keywords);
    }
    begin_aside();
    if (python.dict_set(seen, key, python.none) != 0) {
        python.clear_error();
    }
    struct python_object *result = python.call_with_keywords(function, arguments, keywords);
    struct python_object *error[3];
    python.fetch_error(&error[0], &error[1], &error[2]);
    end_aside();
    python.restore_error(error[0], error[1], error[2]);
    return result;
}

static struct python_object *aside_once(struct python_object *self, struct python_object *function)
{
    (void)self;
    static struct python_method wrapper = {"pymembench_probe", .with_keywords = call_aside_once,
                                           METHOD_WITH_KEYWORDS};
    struct python_object *state = python.build("(O{})", function);
    struct python_object *wrapped = state ? python.function_new(&wrapper, state, NULL) : NULL;
    python.release(state);
    return wrapped;
}

/* `self` is the function. It makes no garbage, and is called too often for collections. Only one
 * thread pauses the window, as a free-threaded build has no GIL to keep the pauses in order. */
static struct python_object *call_aside_always(struct python_object *self,
                                               struct python_object *arguments,
                                               struct python_object *keywords)
{
    if (!window.is_running || !pthread_equal(pthread_self(), window.opener)) {
        return python.call_with_keywords(self, arguments, keywords);
    }
    aside_depth++;
    pause_window();
    struct python_object *result = python.call_with_keywords(self, arguments, keywords);
    aside_depth--;
    resume();
    return result;
}

static struct python_object *aside_always(struct python_object *self,
                                          struct python_object *function)
{
    (void)self;
    static struct python_method wrapper = {"pymembench_probe", .with_keywords = call_aside_always,
                                           METHOD_WITH_KEYWORDS};
    return python.function_new(&wrapper, function, NULL);
}

struct python_object *windows_create_functions(const struct extension *extension)
{
    static struct python_method methods[] = {
        {"open", {open_window}, .flags = METHOD_ONE_ARGUMENT},
        {"close", {close_window}, .flags = METHOD_NO_ARGUMENTS},
        {"set_own", {set_own}, .flags = METHOD_ONE_ARGUMENT},
        {"set_aside", {set_aside}, .flags = METHOD_ONE_ARGUMENT},
        {"aside_once", {aside_once}, .flags = METHOD_ONE_ARGUMENT},
        {"aside_always", {aside_always}, .flags = METHOD_ONE_ARGUMENT},
    };
    listener = extension && extension->on_window ? extension : NULL;
    struct python_object *threads = python.import("_thread");
    count_python_threads = threads ? python.get_attribute(threads, "_count") : NULL;
    python.release(threads);
    struct python_object *functions = count_python_threads ? python.dict_new() : NULL;
    for (size_t index = 0; functions && index < sizeof methods / sizeof *methods; index++) {
        py_done(python.call_method(functions, "setdefault", "sN", methods[index].name,
                                   python.function_new(&methods[index], NULL, NULL)));
    }
    return functions;
}

bool windows_are_set_aside(void)
{
    return window.is_open && aside_depth > 0;
}

void windows_after_fork(void)
{
    window.is_open = window.is_running = false;
}
