#include "harness/worker/worker.h"

#include "gc/collector.h"
#include "harness/system/paths.h"
#include "harness/system/rss.h"
#include "harness/system/shared_memory.h"
#include "harness/worker/entry.h"
#include "harness/worker/further_runs.h"
#include "results/memory.h"
#include "results/results.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FIELD(member) offsetof(struct worker_options, member)

enum {
    MAX_ARGUMENTS = CELL_MAX_SETTINGS + 48,
    LONGEST_PERIOD_NS = 20000000,
};

static const char *const counters[] = {"auto", "hardware", "callgrind", NULL};

const struct setting worker_flags[] = {
    {"pass", SETTING_CHOICE, FIELD(pass.length), "LENGTH", "auto", .choices = pass_lengths,
     .help = "steady: age the heap before the timing starts; short: time a young heap; auto: "
             "steady, unless there is a --scale below 1, --min-time or --count-instructions"},
    {"scale", SETTING_REAL, FIELD(pass.scale), "X", "1", 1e-6, 1e6,
     .help = "a multiplier on the work"},
    {"seed", SETTING_INTEGER, FIELD(pass.seed), "N", "1", 0, 1e15, .help = "the workloads' seed"},
    {"timeout", SETTING_DURATION, FIELD(timeout_ns), "TIME", "10m", 0, 3600e12,
     .help = "fail a cell whose worker takes longer; 0 is no limit"},
    {"min-time", SETTING_DURATION, FIELD(pass.min_time_ns), "TIME", "0", 0, 3600e9,
     .help = "after the first pass, let Google Benchmark time warm passes for this long; 0 times "
             "the first pass itself"},
    {"settle", SETTING_DURATION, FIELD(pass.settle_ns), "TIME", "0", 0, 3600e9,
     .help = "wait this long before the final RSS is read"},
    {"memory-limit", SETTING_SIZE, FIELD(memory_limit), "SIZE", "0", 0, 0x1p46,
     .help = "fail a cell whose RSS passes this; 0 is 90% of the memory available"},
    {"count-instructions", SETTING_SWITCH, FIELD(count_instructions),
     .help = "also count the instructions of the timed region, once a cell"},
    {"counter", SETTING_CHOICE, FIELD(counter), "KIND", "auto", .choices = counters,
     .help = "what counts them"},
    {0},
};

bool pass_choose_length(struct worker_options *options, struct error *error)
{
    struct pass_options *pass = &options->pass;
    if (pass->length == PASS_STEADY && pass->min_time_ns > 0) {
        return FAIL(error, "--min-time repeats short passes; for a longer steady pass, raise "
                           "--scale");
    }
    if (pass->length == PASS_AUTO) {
        bool is_short = pass->scale < 1 || pass->min_time_ns > 0 || options->count_instructions ||
                        options->turn_path;
        pass->length = is_short ? PASS_SHORT : PASS_STEADY;
    }
    return true;
}

json_t *worker_options_json(const struct worker_options *options)
{
    json_t *work = json_object();
    member_set_number(work, "scale", options->pass.scale);
    member_set_number(work, "seed", (double)options->pass.seed);
    member_set_number(work, "min_time_ns", (double)options->pass.min_time_ns);
    member_set_number(work, "settle_ns", (double)options->pass.settle_ns);
    if (options->pass.length == PASS_STEADY) {
        member_set_text(work, "pass", pass_lengths[PASS_STEADY]);
    }
    return work;
}

const char *worker_obstacle(const struct worker_options *options)
{
    if (options->pass.min_time_ns > 0) {
        return "under --min-time, each cell decides for itself how long it runs";
    }
    return options->pass.settle_ns > 0
               ? "--settle is a wait for allocators' timers, which run on while a cell is stopped"
               : NULL;
}

struct worker {
    struct shared_memory report;
    int errors;
    struct rss_samples samples;
};

static void build_arguments(const struct measurement *measurement, const char *report,
                            char **arguments)
{
    const struct cell *cell = measurement->job->cell;
    const struct worker_options *options = measurement->job->options;
    for (const char *const *word = options->prefix; word && *word; word++) {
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
    *arguments++ = text_format("--pass=%s", pass_lengths[options->pass.length]);
    *arguments++ = text_format("--scale=%.17g", options->pass.scale);
    *arguments++ = text_format("--seed=%" PRId64, options->pass.seed);
    *arguments++ = text_format("--min-time=%" PRId64 "ns", options->pass.min_time_ns);
    *arguments++ = text_format("--settle=%" PRId64 "ns", options->pass.settle_ns);
    *arguments++ = text_format("--purpose=%s", pass_purposes[options->pass.purpose]);
    *arguments++ = text_format("--report=%s", report);
    *arguments++ = text_format("--turns=%s", measurement->turn_path);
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

static bool start(struct measurement *measurement)
{
    struct worker *worker = measurement->state;
    const struct worker_options *options = measurement->job->options;
    struct turn_state *foreign = turn_open(options->turn_path);
    if (foreign) {
        measurement->turn = foreign;
        measurement->turn_path = options->turn_path;
    }
    if (!shared_memory_create(&worker->report, sizeof(struct worker_report), &measurement->error)) {
        return measurement_fail(measurement, FAILURE_MEMORY);
    }
    char *arguments[MAX_ARGUMENTS];
    build_arguments(measurement, worker->report.path, arguments);
    struct environment environment = worker_environment(measurement->job->cell);
    worker->errors = capture_open(&measurement->error);
    measurement->untimed_ns = options->pass.settle_ns;
    struct process_options process = {(const char *const *)arguments, &environment,
                                      .errors = worker->errors};
    bool is_started =
        worker->errors >= 0 && process_start(&measurement->process, &process, &measurement->error);
    environment_free(&environment);
    for (char **argument = arguments; *argument; argument++) {
        free(*argument);
    }
    return is_started || measurement_fail(measurement, FAILURE_PROGRAM);
}

static bool sample(struct measurement *measurement)
{
    struct worker *worker = measurement->state;
    const struct worker_report *report = worker->report.bytes;
    bool was_metering = report->phase == WORKER_METERING;
    measurement->rss = rss_sample(measurement->process.pid) - report->live.table_bytes;
    struct timeline_point point = {measurement_now_ns(measurement) - report->started_ns,
                                   measurement->rss - report->scratch_bytes,
                                   live_bytes_now(&report->live)};
    if (was_metering && report->phase == WORKER_METERING && measurement->rss >= 0) {
        rss_samples_add(&worker->samples, report, point);
    }
    if (measurement->period_ns < worker->samples.timeline.slot_ns &&
        measurement->period_ns < LONGEST_PERIOD_NS) {
        measurement->period_ns *= 2;
    }
    /* A build with no pause clock and no RSS sampling exists only for `make overhead` to time. */
#ifdef PYMEMBENCH_UNMETERED
    measurement->period_ns = 5 * LONGEST_PERIOD_NS;
#endif
    return true;
}

static void find_failure(struct measurement *measurement, const struct worker *worker)
{
    const struct worker_report *report = worker->report.bytes;
    const struct process *process = &measurement->process;
    struct error *error = &measurement->error;
    if (report->phase == WORKER_FAILED) {
        error_format(error, "%.*s", (int)sizeof report->fault.message, report->fault.message);
    } else if (!process_succeeded(process, error)) {
        bool was_killed = WIFSIGNALED(process->status) && WTERMSIG(process->status) == SIGKILL;
        error_format(error, "the worker %s%s", error->message,
                     was_killed ? ", as happens when the machine is out of memory" : "");
        capture_explain(worker->errors, error);
    } else if (report->phase != WORKER_DONE) {
        error_format(error, "the worker ended before its work did");
    } else {
        return;
    }
    measurement_fail(measurement,
                     strstr(error->message, "out of memory") ? FAILURE_MEMORY : FAILURE_PROGRAM);
}

static json_t *finish(struct measurement *measurement)
{
    struct worker *worker = measurement->state;
    json_t *entry = cell_entry(measurement->job->cell);
    const struct worker_report *report = worker->report.bytes;
    if (!report) {
        return entry;
    }
    if (!measurement->failure) {
        find_failure(measurement, worker);
    }
    if (!measurement->failure) {
        entry_add_report(entry, measurement, report, &worker->samples);
    }
    const struct allocator_identity *identity = &report->identity;
    member_set_text(entry, "allocator_library", *identity->library ? identity->library : NULL);
    member_set_text(entry, "allocator_version", *identity->version ? identity->version : NULL);
    capture_close(worker->errors);
    shared_memory_destroy(&worker->report);
    return entry;
}

struct job worker_job(const struct cell *cell, const struct worker_options *options)
{
    static const struct executor executor = {
        .state_size = sizeof(struct worker),
        .turn_ns = WORKER_TURN_NS,
        .marks_timed_work = true,
        .start = start,
        .sample = sample,
        .finish = finish,
        .extend = further_runs_add,
    };
    return (struct job){&executor, options, cell, options->timeout_ns,
                        .memory_limit = options->memory_limit};
}
