#include "harness/studies/gate/build.h"

#include "harness/system/interrupt.h"
#include "harness/system/processor.h"
#include "harness/system/rss.h"
#include "harness/worker/worker.h"
#include "results/memory.h"
#include "results/results.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SECOND_NS INT64_C(1000000000)

bool build_list_workloads(struct build *build, struct error *error)
{
    const char *arguments[] = {build->program, "list", "workloads", "--names", NULL};
    char *names = process_output(arguments, NULL, 60 * SECOND_NS, error);
    if (!names) {
        return FAIL(error, "%s does not list its workloads: %s", build->program, error->message);
    }
    char *rest = NULL;
    for (char *name = strtok_r(names, "\n", &rest); name; name = strtok_r(NULL, "\n", &rest)) {
        text_append(&build->workloads, "%s%s", build->workloads ? "," : "", name);
    }
    free(names);
    return true;
}

void build_skip_live_bytes(struct build *build)
{
    const char *arguments[] = {build->program, "run", "--help", NULL};
    char *help = process_output(arguments, NULL, 60 * SECOND_NS, &(struct error){""});
    build->skips_live_bytes = help && strstr(help, "--no-live-bytes");
    free(help);
}

static char *pattern_for_exactly(const char *name)
{
    char *pattern = text_copy("^");
    for (const char *c = name; *c; c++) {
        text_append(&pattern, "%s%c", strchr("\\^$.[|()*+?{", *c) ? "\\" : "", *c);
    }
    text_append(&pattern, "$");
    return pattern;
}

/* A build's `run` command, under way. */
struct build_run {
    const struct build *build;
    struct process *process;
    int errors; /* captures what it complains of */
};

static bool start_run(struct build_run *run, const char *cell, bool count_instructions,
                      const char *turn_path, struct error *error)
{
    const struct build *build = run->build;
    run->errors = capture_open(error);
    if (run->errors < 0) {
        return false;
    }
    size_t flag_count = 0;
    while (build->flags[flag_count]) {
        flag_count++;
    }
    char *pattern = cell ? pattern_for_exactly(cell) : NULL;
    const char *ours[] = {"--repetitions", "1", "--no-plots", "--quiet", "--out", build->scratch};
    const char **arguments = memory_array(flag_count + COUNT_OF(ours) + 9, sizeof *arguments);
    const char **next = arguments;
    *next++ = build->program;
    *next++ = "run";
    next = mempcpy(next, build->flags, flag_count * sizeof *next);
    next = mempcpy(next, ours, sizeof ours);
    if (build->workloads) {
        *next++ = "--workload";
        *next++ = build->workloads;
    }
    if (pattern) {
        *next++ = "--filter";
        *next++ = pattern;
    }
    if (build->skips_live_bytes) {
        *next++ = "--no-live-bytes";
    }
    *next = count_instructions ? "--count-instructions" : NULL;

    unlink(build->scratch);
    struct environment environment = environment_inherit();
    environment_set(&environment, TURN_VARIABLE, turn_path);
    struct process_options options = {arguments, &environment, .errors = run->errors};
    bool started = process_start(run->process, &options, error);
    environment_free(&environment);
    free(arguments);
    free(pattern);
    return started;
}

/* Gives it the time to remove its temporary files. */
static void stop_run(struct process *process)
{
    if (!process_wait(process, 0)) {
        kill(process->pid, SIGTERM);
        process_wait(process, 2 * SECOND_NS);
    }
}

/* Once its process is finished. Status 1 is a cell that failed, which is a result. */
static json_t *read_run(const struct build_run *run, struct error *error)
{
    int status = run->process->status;
    if (interrupted()) {
        error_format(error, "interrupted");
        return NULL;
    }
    if (WIFEXITED(status) && WEXITSTATUS(status) <= 1 && access(run->build->scratch, F_OK) == 0) {
        return results_read(run->build->scratch, error);
    }
    if (process_succeeded(run->process, error)) {
        error_format(error, "wrote no results");
    }
    error_format(error, "`%s run` %s", run->build->program, error->message);
    capture_explain(run->errors, error);
    return NULL;
}

bool builds_run_at_once(const struct build *builds, const char *cell, bool count_instructions,
                        json_t **results, struct error *error)
{
    struct process processes[2];
    struct build_run runs[2];
    bool started[2];
    for (size_t side = 0; side < 2; side++) {
        runs[side] = (struct build_run){&builds[side], &processes[side], 0};
        started[side] = start_run(&runs[side], cell, count_instructions, "", error);
    }
    for (size_t side = 0; side < 2; side++) {
        json_decref(results[side]);
        results[side] = NULL;
        if (started[side]) {
            while (!interrupted() && !process_wait(&processes[side], SECOND_NS)) {
            }
            stop_run(&processes[side]);
            process_finish(&processes[side]);
            results[side] = read_run(&runs[side], error);
        }
        capture_close(runs[side].errors);
    }
    return results[0] && results[1];
}

const json_t *entry_named(const json_t *results, const char *name)
{
    const json_t *entries = results_entries(results);
    for (size_t i = 0; i < json_array_size(entries); i++) {
        if (strcmp(member_text(json_array_get(entries, i), "name"), name) == 0) {
            return json_array_get(entries, i);
        }
    }
    return NULL;
}

static bool start(struct measurement *measurement)
{
    const struct build_options *options = measurement->job->options;
    struct build_run *run = measurement->state;
    *run = (struct build_run){options->build, &measurement->process, 0};
    /* Its own sampling stays off the processor of the turns, to which its worker moves. */
    processor_unpin();
    bool is_started = start_run(run, measurement->job->cell->name, options->count_instructions,
                                measurement->turn_path, &measurement->error);
    processor_pin(measurement->turn->processor);
    measurement->is_fatal = !is_started;
    return is_started || measurement_fail(measurement, FAILURE_PROGRAM);
}

static bool sample(struct measurement *measurement)
{
    measurement->rss = measurement->turn->leader ? rss_sample(measurement->turn->leader) : 0;
    return true;
}

static void stop(struct measurement *measurement)
{
    stop_run(&measurement->process);
}

static json_t *finish(struct measurement *measurement)
{
    const struct build_run *run = measurement->state;
    const char *name = measurement->job->cell->name;
    json_t *results =
        run->build && !measurement->failure ? read_run(run, &measurement->error) : NULL;
    json_t *entry = json_deep_copy(entry_named(results, name));
    if (results && !entry) {
        error_format(&measurement->error, "%s did not measure %s", run->build->program, name);
    }
    if (!entry && !measurement->failure) {
        measurement->is_fatal = !measurement_fail(measurement, FAILURE_PROGRAM);
    }
    const json_t *work = json_object_get(results_details(results), "work");
    const struct worker_options options = {
        .pass = {.min_time_ns = json_integer_value(json_object_get(work, "min_time_ns")),
                 .settle_ns = json_integer_value(json_object_get(work, "settle_ns"))}};
    measurement->cannot_take_turns =
        measurement->turn->leader ? worker_obstacle(&options) : "a build is too old to take turns";
    json_decref(results);
    capture_close(run->errors);
    return entry ? entry : json_pack("{s:s}", "name", name);
}

struct job build_job(const struct cell *cell, const struct build_options *options)
{
    static const struct executor executor = {
        .state_size = sizeof(struct build_run),
        .turn_ns = 2000000, /* both sides run one cell, so cold caches cost them alike */
        .marks_timed_work = true,
        .start = start,
        .sample = sample,
        .stop = stop,
        .finish = finish,
    };
    return (struct job){&executor, options, .cell = cell};
}
