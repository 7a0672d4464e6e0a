/* The life of one process under --explain: when it starts afresh, takes a census, and ends. */
#include "harness/injected/common/extension.h"

#include "allocators/clock.h"
#include "harness/injected/common/calls.h"
#include "harness/injected/common/library_code.h"
#include "harness/injected/explain/allocator_reports.h"
#include "harness/injected/explain/causes.h"
#include "harness/injected/explain/census.h"
#include "harness/injected/explain/describer.h"
#include "harness/injected/explain/frames.h"
#include "harness/injected/explain/garbage.h"
#include "harness/injected/explain/gc_calls.h"
#include "harness/injected/explain/mappings.h"
#include "harness/injected/explain/readings.h"
#include "harness/injected/explain/sigterm.h"
#include "harness/injected/explain/stack_recording.h"
#include "harness/injected/explain/started_threads.h"
#include "harness/injected/explain/state.h"
#include "harness/injected/explain/threads.h"
#include "harness/injected/explain/types.h"
#include "harness/system/rss.h"
#include "results/files/embed.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

EMBED_TEXT(describe_source, "harness/injected/explain/describe.py");

enum {
    POLL_US = 20000,
    GROWTH_BETWEEN_FORKS = 1 << 20, /* with less, the last fork's census stands for the next's */
};

static struct extension_host host;
static struct python_object *describer;
static _Atomic bool has_ended;
static _Atomic bool holds_collector;
static THREAD_LOCAL bool is_forking_from_python;
static bool has_started;
static bool has_run_event;
static bool is_terminated; /* SIGTERM has come, and waits for the findings */
static bool has_fork_census;
static int64_t fork_census_rss;

/* NULL unless the parent is a Python process of this run. */
static const struct probe_record *record_of_parent(void)
{
    pid_t parent = getppid();
    for (size_t slot = 0; slot < PROBE_SLOTS; slot++) {
        if (host.session->owners[slot] == parent) {
            return &host.session->records[slot];
        }
    }
    return NULL;
}

static bool is_worker(void)
{
    return record_of_parent() != NULL;
}

static bool has_forked_worker(void)
{
    pid_t self = getpid();
    for (size_t slot = 0; slot < PROBE_SLOTS; slot++) {
        const struct probe_record *record = &host.session->records[slot];
        if (host.session->owners[slot] && record->is_fork && record->parent == self) {
            return true;
        }
    }
    return false;
}

static void walk_heap(struct census_request request)
{
    request.describer = describer;
    host.hold_collector();
    holds_collector = true;
    tracers_suspend();
    busy++;
    bool is_whole = census_take(&request);
    findings->process.lacks_census |= request.counts_types && !is_whole;
    busy--;
    tracers_resume();
    holds_collector = false;
    host.release_collector();
}

static void end_census(void)
{
    progress_resume();
    census_release();
    if (is_terminated && !has_ended) {
        raise(SIGTERM); /* it came in the middle */
    }
}

/* Collects, then walks the heap. The caller has claimed the census, and this releases it. */
static void take_census(enum collection_kind kind, bool counts_types, struct snapshot *snapshot)
{
    findings->process.census_ns = clock_now_ns();
    progress_pause();
    garbage_set_kind(kind);
    host.collect();
    garbage_set_kind(AUTOMATIC_OR_EXPLICIT);
    if (kind == LAST) { /* the lines are those that are left, but the reading is from before */
        state_lock();
        struct memory_reading before = snapshot->reading;
        int64_t on_lines = snapshot->on_lines;
        samples_summarize(snapshot);
        snapshot->on_lines = on_lines;
        snapshot->reading = before;
        state_unlock();
    }
    walk_heap((struct census_request){.counts_types = counts_types, .snapshot = snapshot});
    has_fork_census = false;
    end_census();
}

/* True if this thread may take a census now, and has claimed it. */
static bool claim_census(void)
{
    if (!is_sampling || !has_started || !census_claim()) {
        return false;
    }
    if (has_ended || garbage_is_collecting()) {
        census_release();
        return false;
    }
    return true;
}

/* A collection in a forked worker would copy every container that the worker has inherited, and so
 * would a list of them. A program that has stopped the collector may count on no finalizer running.
 */
static void walk_without_collecting(void)
{
    progress_pause();
    walk_heap((struct census_request){.snapshot = &findings->latest,
                                      .tells_live_from_garbage = !readings_is_mostly_inherited()});
    end_census();
}

static void census_near_peak(void)
{
    if (!claim_census()) {
        readings_want_census_again();
        return;
    }
    busy++;
    bool collects = !readings_is_mostly_inherited() && !host.has_program_stopped_collector();
    bool is_near = readings_begin_census(collects);
    busy--;
    if (!is_near) {
        census_release();
        readings_want_census_again();
        return;
    }
    if (collects) {
        take_census(CENSUS, false, &findings->latest);
    } else {
        walk_without_collecting();
    }
    readings_end_census();
}

static int census_as_pending_call(void *unused)
{
    (void)unused;
    census_near_peak();
    return 0;
}

static void *census_in_helper(void *unused)
{
    helper_call(census_near_peak);
    return unused;
}

/* Only the main thread makes pending calls, and it may be waiting for this thread. */
static void ask_for_census(void)
{
    if (gettid() == getpid()) {
        python.add_pending_call(census_as_pending_call, NULL);
    } else if (thread_has_gil()) {
        helper_start(census_in_helper);
    } else { /* the C library may hold locks that a new thread needs */
        readings_want_census_again();
    }
}

static bool has_parent_taken_census(void)
{
    const struct probe_record *parent = record_of_parent();
    return parent && parent->findings.process.census_ns > host.record()->started_ns;
}

static void restart(void)
{
    const struct probe_request *request = &host.session->request;
    struct probe_record *record = host.record();
    bool is_child = is_worker();
    busy++;
    progress_restart(is_child || request->is_server);
    stack_recording_restart(record);
    readings_restart(&(struct reading_plan){request->expected_peaks[is_child], record,
                                            sizeof *record, record->is_fork,
                                            request->expects_one_process && !request->is_server,
                                            ask_for_census, has_parent_taken_census});
    types_reset(COUNT_BASELINE);
    types_move_baseline(1);
    garbage_restart();
    gc_calls_restart();
    started_threads_restart();
    causes_restart();
    busy--;
}

/* A forked worker and its parent keep the baseline of the fork: a census in either would
 * unshare every object. */
static void start_afresh(void)
{
    if (is_sampling && !has_ended && (host.record()->is_fork || has_forked_worker())) {
        restart();
    } else if (claim_census()) {
        take_census(AUTOMATIC_OR_EXPLICIT, true, NULL);
        restart();
    }
}

static void record_end(void)
{
    busy++;
    readings_take();
    readings_stop();
    busy--;
    if (census_claim()) {
        take_census(LAST, true, &findings->latest);
    } else { /* the program is ending from inside a census */
        findings->process.lacks_census = true;
    }
    causes_finish();
    busy++;
    garbage_finish();
    if (!findings->process.lacks_census) {
        types_list(COUNT_NOW, findings->at_end.growth);
    }
    types_list(COUNT_GARBAGE, findings->at_end.garbage);
    types_list(COUNT_UNCOLLECTABLE, findings->at_end.uncollectable);
    state_lock();
    lines_update(&findings->peak);
    lines_update(&findings->latest);
    lines_update(&findings->highest);
    is_sampling = false;
    state_unlock();
    busy--;
    host.record()->has_leak_report = true;
}

/* Whichever thread comes first records the end. Each waits for the helpers, because the interpreter
 * may be finalized as soon as this returns. */
static void finish(void)
{
    bool is_first = is_sampling && !atomic_exchange(&has_ended, true);
    helpers_close();
    progress_pause();
    threads_await();
    if (is_first) {
        record_end();
    }
    if (is_terminated && (is_first || !is_sampling)) {
        sigterm_die();
    }
}

static bool await_phase_after(enum probe_phase phase)
{
    while (host.session->phase == (int)phase && !has_ended) {
        usleep(POLL_US);
    }
    return !has_ended;
}

/* A server is looked at as the load starts and ends, while all that it holds is still in place. */
static void *follow_phases(void *unused)
{
    if (host.session->phase == PHASE_WARMING && await_phase_after(PHASE_WARMING)) {
        helper_call(start_afresh);
    }
    host.record()->has_leak_baseline = true;
    if (await_phase_after(PHASE_MEASURING)) {
        helper_call(finish);
    }
    return unused;
}

static struct python_object *on_sigterm(struct python_object *self, struct python_object *arguments,
                                        struct python_object *keywords)
{
    (void)self;
    (void)arguments;
    (void)keywords;
    sigterm_acknowledge();
    is_terminated = true;
    if (!census_is_this_threads()) {
        finish();
    }
    return py_new_none();
}

static void await_end(void)
{
    if (host.session->request.is_server) {
        helper_start(follow_phases);
        host.record()->has_leak_follower = true;
    } else if (is_worker()) { /* a pool ends its workers by SIGTERM */
        static struct python_method method = {"pymembench_explain", .with_keywords = on_sigterm};
        sigterm_catch(&method);
    }
}

/* An application that embeds Python raises no cpython.run_* event. Its program starts when, with
 * `site` imported, C code first imports or runs something. */
static bool is_start_from_c(const char *event, struct python_object *arguments)
{
    bool is_import = strcmp(event, "import") == 0;
    if (!(is_import || strcmp(event, "exec") == 0) || !python.is_initialized() ||
        python.current_frame() || host.record()->facts.own.has_subinterpreters) {
        return false;
    }
    const char *module = is_import ? python.as_text(python.tuple_get(arguments, 0)) : "";
    python.clear_error();
    return module && strcmp(module, "site") != 0;
}

static int on_audit(const char *event, struct python_object *arguments, void *data)
{
    (void)data;
    static const char prefix[] = "cpython.run_"; /* file, module, command or stdin */
    if (strcmp(event, "sys.addaudithook") == 0) {
        describer_note_audit_hook();
    }
    bool is_run = !has_run_event && strncmp(event, prefix, strlen(prefix)) == 0;
    if (is_run || (!has_started && is_start_from_c(event, arguments))) {
        has_run_event = is_run;
        if (!has_started) {
            has_started = true;
            await_end();
        }
        start_afresh();
    }
    return 0;
}

static void before_imports(void)
{
    if (claim_census()) {
        take_census(AUTOMATIC_OR_EXPLICIT, true, NULL);
        types_move_baseline(-1);
        garbage_set_counting(false);
    }
}

static void after_imports(void)
{
    if (claim_census()) {
        take_census(AUTOMATIC_OR_EXPLICIT, true, NULL);
        types_move_baseline(1);
        garbage_set_counting(true);
        findings->progress.imports_end_ns = findings->progress.imports_end_ns
                                                ? findings->progress.imports_end_ns
                                                : progress_now_ns();
    }
}

/* The child's baseline is taken here: a collection there would unshare every object. */
static void before_fork(void)
{
    bool has_grown = rss_sample(0) > fork_census_rss + GROWTH_BETWEEN_FORKS;
    if ((!has_fork_census || has_grown) && claim_census()) {
        take_census(AUTOMATIC_OR_EXPLICIT, true, NULL);
        has_fork_census = true;
        fork_census_rss = rss_sample(0);
        findings->progress.forks_after_growth += has_grown;
    }
    if (is_sampling) {
        findings->progress.last_fork_ns = progress_now_ns();
    }
    is_forking_from_python = true;
}

static void after_fork(void)
{
    hooks_await_python_request(NULL);
    if (!census_is_this_threads() && atomic_exchange(&holds_collector, false)) {
        host.release_collector(); /* the thread that held it is not in this process */
    }
    if (has_started && !has_ended && !is_sampling) {
        busy++;
        findings = &host.record()->findings;
        is_sampling = true;
        await_end();
        restart();
        busy--;
    }
}

static int after_fork_as_pending_call(void *unused)
{
    (void)unused;
    after_fork();
    return 0;
}

static void ask_for_after_fork(void)
{
    python.add_pending_call(after_fork_as_pending_call, NULL);
}

static bool has_one_allocating_thread(void)
{
    return !host.record()->facts.own.has_subinterpreters && census_can_walk();
}

static void name_holders(const struct snapshot *snapshot)
{
    if (census_claim()) {
        walk_heap((struct census_request){.snapshot = snapshot});
        census_release();
    }
}

static bool attach(void)
{
    struct python_object *kind = py_load(describe_source, "Describer");
    describer = kind
                    ? python.call_with(kind, "NN", library_code_function(), frame_reader_function())
                    : NULL;
    python.release(kind);
    if (!describer || !types_attach() ||
        !garbage_attach(describer, host.is_in_explicit_collection) ||
        python.add_audit_hook(on_audit, NULL) != 0) {
        return false;
    }
    busy++;
    findings = &host.record()->findings;
    findings->process.lacks_stacks = !stacks_attach();
    stack_recording_attach(host.session);
    gc_calls_attach();
    causes_attach(&host.session->request, describer, name_holders);
    is_sampling = true;
    restart();
    allocator_reports_attach(hooks_attach_to_python, has_one_allocating_thread);
    busy--;
    return true;
}

static const char *attach_or_refuse(void)
{
    return attach() ? NULL : "its objects are laid out in a way that --explain does not know";
}

/* A reading takes a lock of the loader, which a child would never see released. */
static void lock_for_fork(void)
{
    threads_before_fork(!is_forking_from_python);
    readings_hold();
    state_lock();
}

static void unlock_in_parent(void)
{
    state_unlock();
    readings_release();
    threads_after_fork(false);
    is_forking_from_python = false;
}

/* A fork from C calls none of Python's handlers, and its child may never run Python again. So that
 * child starts to record only once it allocates an object. */
static void unlock_in_child(void)
{
    state_after_fork();
    readings_release();
    threads_after_fork(true);
    hooks_await_python_request(is_forking_from_python ? NULL : ask_for_after_fork);
    is_forking_from_python = false;
}

static void load(const struct extension_host *new_host)
{
    host = *new_host;
    python_api_bind();
    mappings_open(hooks_next_malloc(), python.retain, new_host->record);
    /* jemalloc adds its fork handlers at its first call. Ours must come later, and so run before
     * it has locked itself against a reading. */
    free(malloc(1));
    pthread_atfork(lock_for_fork, unlock_in_parent, unlock_in_child);
}

__attribute__((visibility("default"))) const struct extension pymembench_extension = {
    load,        attach_or_refuse, before_imports,   after_imports,
    before_fork, after_fork,       .finish = finish, .on_window = causes_on_window,
};
