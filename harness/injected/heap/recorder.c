/* Records the births and deaths of an interpreter's containers, for `forecast`. It runs only in an
 * untimed run. It decides when the collector runs and frees the garbage itself, so finalizers may
 * run earlier than they would have. */
#include "allocators/clock.h"
#include "allocators/pages.h"
#include "harness/injected/heap/backlog.h"
#include "harness/injected/heap/collections.h"
#include "harness/injected/heap/events.h"
#include "harness/injected/heap/free_lists.h"
#include "harness/injected/heap/output.h"
#include "harness/injected/heap/overhead.h"
#include "harness/system/rss.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    NEWEST_VERSION = 315,
    LAST_STEP = (1 << (32 - STAMP_FLAG_BITS)) - (1 << 20),
    FAULT_ROUNDS = 5,
    MIB = 1 << 20,
};

static struct own_settings told; /* the settings that have been recorded so far */
static bool is_open;

static void write_status(void)
{
    static int64_t kernel_peak;
    static int64_t peak;
    int64_t reading = rss_peak(0);
    if (reading > kernel_peak && reading - shadow_bytes > peak) {
        peak = reading - shadow_bytes;
    }
    kernel_peak = reading;
    double elapsed_ns =
        (double)(clock_now_ns() - recorder.host.record()->started_ns - recorder.own_ns);
    int64_t status[STATUS_NUMBERS] = {(int64_t)fmax(elapsed_ns - overhead_ns(), elapsed_ns / 2),
                                      peak};
    events_read_peaks(status);
    output_record(HEAP_STATUS, status, STATUS_NUMBERS);
    output_flush();
}

static void close_stream(void)
{
    recorder.phase = RECORDER_OFF;
    if (is_open && recorder.cause == CAUSE_FINISHED) {
        backlog_flush();
        write_status();
    }
    if (is_open) {
        output_close(recorder.cause);
    }
    is_open = false;
}

static void write_own_settings(void)
{
    const struct own_settings *own = &recorder.host.record()->facts.own;
    if (own->sets_thresholds != told.sets_thresholds ||
        memcmp(own->thresholds, told.thresholds, sizeof told.thresholds) != 0) {
        backlog_add(HEAP_THRESHOLDS, own->thresholds, GENERATION_COUNT);
    }
    if (own->is_left_disabled != told.is_left_disabled) {
        backlog_add(HEAP_ENABLED, &(int64_t){!own->is_left_disabled}, 1);
    }
    if (own->freezes != told.freezes) {
        backlog_add(HEAP_FREEZE, NULL, 0);
    }
    told = *own;
}

static void on_step(int64_t births, int64_t bytes)
{
    write_own_settings();
    collections_plan(births, bytes);
    if (shadow_has_failed || recorder.step >= LAST_STEP) {
        recorder.cause = CAUSE_TOO_LARGE;
        close_stream();
    }
}

static int64_t time_page_faults(void)
{
    double shortest = INFINITY;
    for (int round = 0; round < FAULT_ROUNDS; round++) {
        int64_t start_ns = clock_now_ns();
        volatile char *pages = pages_map(MIB);
        for (size_t at = 0; pages && at < MIB; at += 1024) {
            pages[at] = 1;
        }
        pages_unmap((void *)pages, MIB);
        shortest = fmin(shortest, (double)(clock_now_ns() - start_ns));
    }
    return (int64_t)shortest;
}

static const char *attach(void)
{
    const struct interpreter_facts *facts = &recorder.host.record()->facts;
    if (facts->is_free_threaded) {
        return "a heap recording cannot represent the collector of a free-threaded build";
    }
    if (facts->collector_kind != COLLECTOR_GENERATIONAL) {
        return "a heap recording cannot represent the incremental collector of 3.14.0 to 3.14.4";
    }
    if (!python.set_tracer || python.version > NEWEST_VERSION) {
        return "a heap recording needs Python 3.13 to 3.15; use `tune` or `profile` with this one";
    }
    int64_t begin_ns = clock_now_ns();
    int64_t start[START_CAPACITIES + HEAP_CLASSES] = {
        100L * python.version + strtol(strrchr(facts->version, '.') + 1, NULL, 10),
        [START_FAULT_NS] = time_page_faults()};
    memcpy(start + START_THRESHOLDS, facts->thresholds, sizeof facts->thresholds);
    memcpy(start + START_COLLECTIONS, recorder.host.record()->early.collections,
           sizeof facts->thresholds);
    recorder.step = recorder.unexamined = FIRST_STEP;
    free_lists_prepare(start + START_CAPACITIES);
    if (!events_prepare()) {
        return "a heap recording needs pymalloc, without debug hooks";
    }
    if (!collections_attach(start, write_status)) {
        return "its collector is laid out in a way that a heap recording does not know";
    }
    output_open(recorder.host.session->request.heap_pipe);
    output_record(HEAP_START, start, sizeof start / sizeof *start);
    is_open = true;
    events_start(on_step);
    recorder.own_ns = clock_now_ns() - begin_ns;
    return NULL;
}

static void after_imports(void)
{
    if (recorder.phase == RECORDER_RUNNING) {
        events_end_step();
        backlog_add(HEAP_IMPORTS_END, NULL, 0);
    }
}

static void after_fork(void)
{
    is_open = false;
    recorder.phase = RECORDER_OFF;
}

static void finish(void)
{
    if (recorder.phase == RECORDER_RUNNING && events_are_heard() && collections_are_heard()) {
        write_own_settings();
        collections_finish();
    } else if (!recorder.cause) {
        recorder.cause = CAUSE_HOOK_REMOVED;
    }
    close_stream();
}

static void load(const struct extension_host *host)
{
    recorder.host = *host;
    python_api_bind();
    events_watch_arenas();
}

__attribute__((visibility("default"))) const struct extension pymembench_extension = {
    .load = load,
    .attach = attach,
    .after_imports = after_imports,
    .after_fork = after_fork,
    .finish = finish,
};
