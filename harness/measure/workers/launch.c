#include "harness/measure/workers/launch.h"

#include "allocators/clock.h"
#include "gc/collector.h"
#include "harness/system/interrupt.h"
#include "harness/system/paths.h"
#include "harness/system/process.h"
#include "results/memory.h"
#include "results/text/units.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    MAX_ARGUMENTS = CELL_MAX_SETTINGS + 48,
    SHORTEST_PERIOD_NS = 2000000,
    LONGEST_PERIOD_NS = 20000000,
    CALLGRIND_SLOWDOWN = 50,
};

static void build_arguments(const struct launch *launch, int report, char **arguments)
{
    const struct cell *cell = launch->cell;
    const struct worker_options *options = launch->options;
    for (const char *const *word = launch->prefix; word && *word; word++) {
        *arguments++ = text_copy(*word);
    }
    *arguments++ = text_copy(path_of_self());
    *arguments++ = text_copy("worker");
    *arguments++ = text_format("--workload=%s",
                               cell->workload_path ? cell->workload_path : cell->workload->name);
    *arguments++ = text_format("--allocator=%s",
                               cell->allocator_path ? cell->allocator_path : cell->allocator->name);
    *arguments++ = text_format("--collector=%s", cell->collector->name);
    *arguments++ = text_format("--model=%s", cell->model_name);
    for (const struct assignment *each = cell->settings; each->name; each++) {
        *arguments++ = text_format("--set=%s=%s", each->name, each->value);
    }
    *arguments++ = text_format("--scale=%.17g", options->scale);
    *arguments++ = text_format("--seed=%" PRId64, options->seed);
    if (launch->purpose == PASS_MEASURE || launch->purpose == PASS_UNMETERED) {
        *arguments++ = text_format("--min-time=%" PRId64 "ns", options->min_time_ns);
    }
    if (launch->purpose != PASS_COUNT_BY_HARDWARE && launch->purpose != PASS_COUNT_BY_CALLGRIND) {
        *arguments++ = text_format("--settle=%" PRId64 "ns", options->settle_ns);
    }
    *arguments++ = text_format("--purpose=%s", pass_purposes[launch->purpose]);
    *arguments++ = text_format("--report=%d", report);
    *arguments = NULL;
}

/* Google Benchmark reads its flags from BENCHMARK_* too. */
static struct environment worker_environment(const struct cell *cell)
{
    struct environment environment = cell_environment(cell);
    for (char **variable = environ; *variable; variable++) {
        if (strncmp(*variable, "BENCHMARK_", strlen("BENCHMARK_")) == 0) {
            char *name = text_format("%.*s", (int)strcspn(*variable, "="), *variable);
            environment_unset(&environment, name);
            free(name);
        }
    }
    return environment;
}

/* A workload with no heap keeps its own count; see live_pass.h for the others. */
bool launch_counts_live_bytes(const struct launch *launch)
{
    return launch->cell->workload->reach == REACHES_ALLOCATOR ||
           launch->purpose == PASS_COUNT_LIVE_BYTES;
}

static void add_point(const struct launch *launch, struct outcome *outcome,
                      struct timeline_point point)
{
    point.live_bytes = launch_counts_live_bytes(launch) ? point.live_bytes : -1;
    timeline_add(&outcome->timeline, point);
}

static void end_timeline(const struct launch *launch, struct outcome *outcome)
{
    const struct worker_report *report = &outcome->report;
    struct timeline *timeline = &outcome->timeline;
    int64_t length_ns = report->ended_ns - report->started_ns;
    while (timeline->count > 1 && timeline->points[timeline->count - 1].time_ns >= length_ns) {
        timeline->count--;
    }
    if (timeline->count == 0) {
        add_point(launch, outcome, (struct timeline_point){0, report->baseline.resident, 0});
    }
    add_point(launch, outcome,
              (struct timeline_point){length_ns, report->final.resident,
                                      live_bytes_now(&report->final_live)});
}

/* Returns the RSS. */
static int64_t sample(const struct launch *launch, const struct worker_report *report,
                      struct outcome *outcome)
{
    bool was_metering = report->phase == WORKER_METERING;
    struct timeline_point point = {clock_now_ns() - report->started_ns,
                                   rss_sample(outcome->pid) - report->live.table_bytes,
                                   live_bytes_now(&report->live)};
    int64_t resident = point.rss_bytes;
    if (was_metering && report->phase == WORKER_METERING && resident >= 0) {
        point.rss_bytes -= report->scratch_bytes;
        if (outcome->timeline.count == 0) {
            add_point(launch, outcome, (struct timeline_point){0, report->baseline.resident, 0});
        }
        add_point(launch, outcome, point);
        if (point.rss_bytes > outcome->sampled_peak) {
            outcome->sampled_peak = point.rss_bytes;
        }
    }
    return resident;
}

static bool watch(const struct launch *launch, const struct process *process,
                  const struct worker_report *report, struct outcome *outcome, struct error *error)
{
    const struct worker_options *options = launch->options;
    int64_t limit = options->memory_limit ? options->memory_limit : memory_available() / 10 * 9;
    double timeout_ns = (double)options->timeout_ns *
                        (launch->purpose == PASS_COUNT_BY_CALLGRIND ? CALLGRIND_SLOWDOWN : 1);
    int64_t start = clock_now_ns();
    bool is_sampled = launch->purpose == PASS_MEASURE || launch->purpose == PASS_COUNT_LIVE_BYTES;
    int64_t period = is_sampled ? SHORTEST_PERIOD_NS : 5 * LONGEST_PERIOD_NS;
    while (!process_wait(process, period)) {
        if (interrupted()) {
            return FAIL(error, "interrupted");
        }
        if (timeout_ns > 0 && (double)(clock_now_ns() - start - options->settle_ns) > timeout_ns) {
            return FAIL(error, "timed out after %s; raise --timeout",
                        units_format(UNIT_NANOSECONDS, timeout_ns).text);
        }
        if (sample(launch, report, outcome) > limit && limit > 0) {
            return FAIL(error, "out of memory: its RSS passed %s; see --memory-limit",
                        units_format(UNIT_BYTES, (double)limit).text);
        }
        if (period < outcome->timeline.slot_ns && period < LONGEST_PERIOD_NS) {
            period *= 2;
        }
    }
    return true;
}

static bool judge(const struct process *process, const struct worker_report *report, int errors,
                  struct error *error)
{
    if (report->phase == WORKER_FAILED) {
        return FAIL(error, "%.*s", (int)sizeof report->fault.message, report->fault.message);
    }
    if (process_succeeded(process, error)) {
        return report->phase == WORKER_DONE || FAIL(error, "the worker ended before its work did");
    }
    bool was_killed = WIFSIGNALED(process->status) && WTERMSIG(process->status) == SIGKILL;
    error_format(error, "the worker %s%s", error->message,
                 was_killed ? ", as happens when the machine is out of memory" : "");
    capture_explain(errors, error);
    return false;
}

static bool run_with_report(const struct launch *launch, int shared,
                            const struct worker_report *report, struct outcome *outcome,
                            struct error *error)
{
    char *arguments[MAX_ARGUMENTS];
    build_arguments(launch, shared, arguments);
    struct environment environment = worker_environment(launch->cell);
    struct process_options options = {(const char *const *)arguments, &environment,
                                      .errors = capture_open(error), .shared = shared};
    struct process process;
    bool succeeded = options.errors >= 0 && process_start(&process, &options, error);
    if (succeeded) {
        outcome->pid = process.pid;
        succeeded = watch(launch, &process, report, outcome, error);
        process_finish(&process);
        succeeded = succeeded && judge(&process, report, options.errors, error);
    }
    close(options.errors);
    environment_free(&environment);
    for (char **argument = arguments; *argument; argument++) {
        free(*argument);
    }
    return succeeded;
}

bool launch_worker(const struct launch *launch, struct outcome *outcome, struct error *error)
{
    memset(outcome, 0, sizeof *outcome);
    int shared = capture_open(error);
    if (shared < 0) {
        return false;
    }
    struct worker_report *report = MAP_FAILED;
    if (ftruncate(shared, sizeof *report) == 0) {
        report = mmap(NULL, sizeof *report, PROT_READ, MAP_SHARED, shared, 0);
    }
    bool succeeded = report != MAP_FAILED ||
                     FAIL(error, "cannot share memory with a worker: %s", strerror(errno));
    if (succeeded) {
        succeeded = run_with_report(launch, shared, report, outcome, error);
        memcpy(&outcome->report, report, sizeof *report);
        munmap(report, sizeof *report);
    }
    if (succeeded) {
        end_timeline(launch, outcome);
    }
    close(shared);
    return succeeded;
}
