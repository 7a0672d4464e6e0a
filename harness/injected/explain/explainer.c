/* The life of one process under --explain: when it starts afresh, takes a census, and ends. */
#include "harness/injected/common/extension.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/common/library_code.h"
#include "harness/injected/explain/census.h"
#include "harness/injected/explain/garbage.h"
#include "harness/injected/explain/mappings.h"
#include "harness/injected/explain/readings.h"
#include "harness/injected/explain/sigterm.h"
#include "harness/injected/explain/state.h"
#include "harness/injected/explain/types.h"
#include "harness/system/rss.h"
#include "results/files/embed.h"

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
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
static _Atomic bool is_in_census;
static bool has_started;
static bool is_terminated; /* SIGTERM has come, and waits for the findings */
static bool has_fork_census;
static int64_t fork_census_rss;

/* Its parent is a Python process of this run. */
static bool is_worker(void)
{
    bool is_found = false;
    for (size_t slot = 0; slot < PROBE_SLOTS; slot++) {
        is_found |= host.session->owners[slot] == getppid();
    }
    return is_found;
}

/* Collects, then walks the heap. The time that this takes is left out of the progress clock. */
static void take_census(enum collection_kind kind, bool counts_types, struct snapshot *snapshot)
{
    int64_t progress_ns = progress_now_ns();
    is_in_census = true;
    garbage_set_kind(kind);
    host.collect();
    garbage_set_kind(AUTOMATIC_OR_EXPLICIT);
    host.hold_collector();
    busy++;
    if (kind == LAST) { /* its lines are those that are left, but its reading is from before */
        state_lock();
        struct memory_reading before = snapshot->reading;
        progress_set_back(progress_ns);
        samples_summarize(snapshot);
        snapshot->reading = before;
        state_unlock();
    }
    findings->process.lacks_census |=
        !census_take(&(struct census_request){describer, counts_types, snapshot});
    busy--;
    host.release_collector();
    is_in_census = false;
    has_fork_census = false;
    progress_set_back(progress_ns);
    if (is_terminated && !has_ended) {
        raise(SIGTERM); /* it came in the middle */
    }
}

static bool may_take_census(void)
{
    return findings && has_started && !has_ended && !is_in_census && !garbage_is_collecting();
}

static int census_near_peak(void *unused)
{
    (void)unused;
    busy++;
    bool is_wanted = may_take_census() && readings_begin_census();
    busy--;
    if (is_wanted) {
        take_census(CENSUS, false, &findings->latest);
        readings_end_census();
    } else if (!has_ended) {
        readings_want_census_again();
    }
    return 0;
}

static void start_thread(void *(*body)(void *unused))
{
    sigset_t all;
    sigset_t before;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    if (pthread_create(&thread, NULL, body, NULL) == 0) {
        pthread_detach(thread);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static void *census_in_thread(void *unused)
{
    if (!has_ended) {
        int state = python.take_gil();
        census_near_peak(NULL);
        python.release_gil(state);
    }
    return unused;
}

/* Only the main thread makes pending calls, and it may be waiting for this one. */
static void ask_for_census(void)
{
    if (gettid() == getpid()) {
        python.add_pending_call(census_near_peak, NULL);
    } else if (thread_has_gil()) {
        start_thread(census_in_thread);
    } else { /* the C library may hold locks that a new thread needs */
        readings_want_census_again();
    }
}

static void restart(void)
{
    const struct probe_request *request = &host.session->request;
    struct probe_record *record = host.record();
    bool is_child = is_worker();
    busy++;
    progress_restart(is_child || request->is_server);
    readings_restart(&(struct reading_plan){
        request->expected_peaks[is_child], record, sizeof *record, record->is_fork,
        request->expects_one_process && !request->is_server, ask_for_census});
    types_reset(COUNT_BASELINE);
    types_move_baseline(1);
    garbage_restart();
    busy--;
}

static void start_afresh(void)
{
    take_census(AUTOMATIC_OR_EXPLICIT, true, NULL);
    restart();
}

static void die_if_terminated(bool has_finished)
{
    if (is_terminated && has_finished) {
        sigterm_die();
    }
}

static void finish(void)
{
    if (!findings || atomic_exchange(&has_ended, true)) {
        die_if_terminated(!findings);
        return;
    }
    busy++;
    readings_take();
    readings_stop();
    busy--;
    take_census(LAST, true, &findings->latest);
    busy++;
    garbage_finish();
    if (!findings->process.lacks_census) {
        types_list(COUNT_NOW, findings->at_end.growth);
    }
    types_list(COUNT_GARBAGE, findings->at_end.garbage);
    types_list(COUNT_UNCOLLECTABLE, findings->at_end.uncollectable);
    state_lock();
    progress_set_back(findings->progress.now_ns);
    lines_update(&findings->peak);
    lines_update(&findings->latest);
    lines_update(&findings->highest);
    findings = NULL;
    state_unlock();
    busy--;
    host.record()->has_leak_report = true;
    die_if_terminated(true);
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
        int state = python.take_gil();
        if (may_take_census()) {
            start_afresh();
        }
        python.release_gil(state);
    }
    host.record()->has_leak_baseline = true;
    if (await_phase_after(PHASE_MEASURING)) {
        int state = python.take_gil();
        finish();
        python.release_gil(state);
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
    if (!is_in_census) {
        finish();
    }
    return py_new_none();
}

static void await_end(void)
{
    if (host.session->request.is_server) {
        start_thread(follow_phases);
        host.record()->has_leak_follower = true;
    } else if (is_worker()) { /* a pool ends its workers by SIGTERM */
        static struct python_method method = {"pymembench_explain", .with_keywords = on_sigterm};
        sigterm_catch(&method);
    }
}

static int on_audit(const char *event, struct python_object *arguments, void *data)
{
    (void)arguments;
    (void)data;
    static const char prefix[] = "cpython.run_"; /* file, module, command or stdin */
    if (!has_started && strncmp(event, prefix, strlen(prefix)) == 0) {
        has_started = true;
        await_end();
        start_afresh();
    }
    return 0;
}

static void before_imports(void)
{
    if (may_take_census()) {
        take_census(AUTOMATIC_OR_EXPLICIT, true, NULL);
        types_move_baseline(-1);
        garbage_set_counting(false);
    }
}

static void after_imports(void)
{
    if (may_take_census()) {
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
    if (may_take_census() &&
        (!has_fork_census || rss_sample(0) > fork_census_rss + GROWTH_BETWEEN_FORKS)) {
        take_census(AUTOMATIC_OR_EXPLICIT, true, NULL);
        has_fork_census = true;
        fork_census_rss = rss_sample(0);
    }
    if (findings) {
        findings->progress.last_fork_ns = progress_now_ns();
    }
}

static void after_fork(void)
{
    if (has_started && !has_ended) {
        busy++;
        findings = &host.record()->findings;
        is_in_census = false;
        await_end();
        restart();
        busy--;
    }
}

static bool attach(void)
{
    struct python_object *kind = py_load(describe_source, "Describer");
    describer = kind ? python.call_with(kind, "N", library_code_function()) : NULL;
    python.release(kind);
    if (!describer || !types_attach() || !garbage_attach(describer) ||
        python.add_audit_hook(on_audit, NULL) != 0) {
        return false;
    }
    busy++;
    findings = &host.record()->findings;
    findings->process.lacks_stacks = !stacks_attach();
    restart();
    hooks_attach_to_python();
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
    readings_hold();
    state_lock();
}

static void unlock_in_parent(void)
{
    state_unlock();
    readings_release();
}

static void unlock_in_child(void)
{
    state_after_fork();
    readings_release();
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
    load, attach_or_refuse, before_imports, after_imports, before_fork, after_fork, finish,
};
