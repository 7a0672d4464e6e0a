#include "harness/injected/explain/gc_calls.h"

#include "allocators/clock.h"
#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/explain/stacks.h"
#include "harness/injected/explain/state.h"
#include "harness/injected/explain/threads.h"

#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* No way in which Python calls a C function has more arguments than these. Passing them on
 * untouched makes no tuple, which gc.get_referrers() would find. */
typedef struct python_object *c_function(void *self, void *second, void *third, void *fourth);

static struct watched_function {
    struct python_method method; /* the original's, but for the function */
    c_function *original;
    int64_t lead_ns; /* by how much `frame` has taken more time than all other lines */
    uint16_t frame;
} functions[GC_FUNCTIONS];

static int64_t frozen_at_ns;
static bool has_collected_fully; /* the program has, since its last freeze and our last census */
static THREAD_LOCAL long faults_before;

/* A line that takes most of the time wins this vote. */
static void vote_for_line(struct watched_function *function, struct found_gc_calls *found,
                          int64_t weight)
{
    struct stack stack;
    state_lock();
    stack_capture_for_user(&stack);
    function->lead_ns += stack.lead == function->frame ? weight : -weight;
    if (function->lead_ns < 0) {
        function->lead_ns = -function->lead_ns;
        function->frame = stack.lead;
        frame_describe(stack.lead, &found->frame);
    }
    state_unlock();
}

static void note_freeze(void)
{
    frozen_at_ns = clock_now_ns();
    if (!has_collected_fully) {
        findings->progress.uncollected_freeze_ns = progress_now_ns();
    }
    has_collected_fully = false;
}

/* gc.get_count() and gc.disable() are quicker than a clock of CPU time, so their calls are only
 * counted. */
static struct python_object *on_call(enum gc_function which, void *self, void *second, void *third,
                                     void *fourth)
{
    struct watched_function *function = &functions[which];
    if (busy || !is_sampling) {
        return function->original(self, second, third, fourth);
    }
    struct found_gc_calls *found = &findings->gc_calls[which];
    int64_t count = __atomic_add_fetch(&found->count, 1, __ATOMIC_RELAXED);
    if (which == GC_GET_COUNT || which == GC_DISABLE) {
        if ((count & (count - 1)) == 0) {
            vote_for_line(function, found, count);
        }
        return function->original(self, second, third, fourth);
    }
    int64_t start_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    struct python_object *result = function->original(self, second, third, fourth);
    int64_t time_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns;
    __atomic_add_fetch(&found->time_ns, time_ns, __ATOMIC_RELAXED);
    vote_for_line(function, found, time_ns + 1);
    if (which == GC_FREEZE) {
        note_freeze();
    } else if (which == GC_UNFREEZE) {
        frozen_at_ns = 0;
    }
    return result;
}

#define DEFINE_STAND_IN(which, name)                                                               \
    static struct python_object *on_##name(void *self, void *second, void *third, void *fourth)    \
    {                                                                                              \
        return on_call(which, self, second, third, fourth);                                        \
    }
GC_FUNCTION_NAMES(DEFINE_STAND_IN)

/* A built-in function starts with its method, and the `self` that is passed to it. */
static void replace(struct python_object *module, enum gc_function which, const char *name,
                    c_function *stand_in)
{
    struct python_object *original = python.get_attribute(module, name);
    struct python_object *module_name = original ? python.get_attribute(module, "__name__") : NULL;
    if (module_name) {
        void *const *fields = (void *const *)original + (python_is_free_threaded() ? 4 : 2);
        struct watched_function *function = &functions[which];
        function->method = *(const struct python_method *)fields[0];
        memcpy((void *)&function->original, (void *)&function->method.function, sizeof stand_in);
        memcpy((void *)&function->method.function, (void *)&stand_in, sizeof stand_in);
        struct python_object *replacement =
            python.function_new(&function->method, fields[1], module_name);
        if (replacement) {
            python.set_attribute_named(module, name, replacement);
        }
        python.release(replacement);
    }
    python.release(module_name);
    python.release(original);
    python.clear_error();
}

void gc_calls_attach(void)
{
    struct python_object *module = python.import("gc");
    if (module) {
#define REPLACE(which, name) replace(module, which, #name, on_##name);
        GC_FUNCTION_NAMES(REPLACE)
    }
    py_done(module);
}

void gc_calls_restart(void)
{
    for (size_t index = 0; index < GC_FUNCTIONS; index++) {
        findings->gc_calls[index].count = findings->gc_calls[index].time_ns = 0;
        functions[index].lead_ns = 0;
        functions[index].frame = NO_FRAME;
    }
    findings->progress.uncollected_freeze_ns = 0;
}

static long page_faults(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_THREAD, &usage) == 0 ? usage.ru_minflt : 0;
}

static bool shares_pages(void)
{
    return findings->process.is_fork || findings->progress.last_fork_ns > 0;
}

void gc_calls_begin_collection(void)
{
    faults_before = shares_pages() && !census_is_this_threads() ? page_faults() : 0;
}

/* A collection takes almost no new memory, so each of its page faults copies a shared page. */
void gc_calls_end_collection(bool was_full)
{
    if (faults_before > 0 && is_sampling) {
        findings->process.copied_by_collections += (page_faults() - faults_before) * getpagesize();
    }
    if (was_full) {
        has_collected_fully = !census_is_this_threads();
    }
}

int64_t gc_calls_frozen_at_ns(void)
{
    return frozen_at_ns;
}

bool gc_calls_is_frozen_for_now(void)
{
    return frozen_at_ns > 0 && findings->gc_calls[GC_UNFREEZE].count > 0;
}
