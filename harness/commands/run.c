#include "harness/cli/outputs.h"
#include "harness/hosts/spread.h"
#include "harness/measure/journal.h"
#include "harness/measure/resume.h"
#include "harness/measure/study.h"
#include "harness/measure/workers/counting.h"
#include "harness/measure/workers/estimate.h"
#include "harness/plan/shard.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <unistd.h>

struct options {
    struct plan_request request;
    struct worker_options worker;
    struct output_options output;
    struct spread_options spread;
    int64_t repetitions;
    bool no_live_bytes;
    bool dry_run;
    bool resume;
    const char *shard;
};

#define FIELD(member) offsetof(struct options, member)

static const struct setting repetition_flags[] = {
    {"repetitions", SETTING_INTEGER, FIELD(repetitions), "N", "7", 1, 10000,
     .help = "processes for each cell"},
    {"no-live-bytes", SETTING_SWITCH, FIELD(no_live_bytes),
     .help = "leave out the one further process that counts the live bytes of a cell's objects"},
    {0},
};

static const struct setting study_flags[] = {
    {"dry-run", SETTING_SWITCH, FIELD(dry_run), .help = "print the cells and a time estimate"},
    {"resume", SETTING_SWITCH, FIELD(resume),
     .help = "go on with a run that was stopped; alone or with --out, it repeats that run's flags"},
    {"shard", SETTING_TEXT, FIELD(shard), "I/N", .help = "measure only part I of N, for `merge`"},
    {0},
};

static json_t *create_results(const struct options *options, json_t *shard)
{
    json_t *results = study_results_create("run");
    json_t *details = results_details(results);
    json_object_set_new(details, "work", worker_options_json(&options->worker));
    if (shard) {
        json_object_set(details, "shard", shard);
    }
    const json_t *ignored = json_object_get(details, "ignored_environment");
    for (size_t index = 0; index < json_array_size(ignored) && !options->output.quiet; index++) {
        complain("ignoring %s; use --allocator and --set",
                 json_string_value(json_array_get(ignored, index)));
    }
    return results;
}

/* Swaps the fresh document for the stopped run's, if there is one at the path. */
static bool take_up(json_t **results, const char *path, const struct plan *plan,
                    struct error *error)
{
    if (access(path, F_OK) != 0 && !journal_exists(path)) {
        return true;
    }
    json_t *stopped = study_results_resume(path, error);
    if (!stopped || !resume_check(stopped, *results, plan, error)) {
        json_decref(stopped);
        return FAIL(error, "cannot resume %s: %s", path, error->message);
    }
    json_decref(*results);
    *results = stopped;
    return true;
}

static enum exit_code measure_here(const struct options *options, const struct plan *plan,
                                   json_t **results, const char *path)
{
    struct error error;
    if (options->resume && !take_up(results, path, plan, &error)) {
        return refuse(&error);
    }
    struct worker_options worker = options->worker;
    worker.live_counts = options->no_live_bytes ? NULL : json_object();
    struct study study = {
        .cells = plan->cells,
        .cell_count = plan->count,
        .repetitions = options->repetitions,
        .measure = worker_measure,
        .measure_first = worker_measure_and_count,
        .options = &worker,
        .results = *results,
        .path = path,
        .quiet = options->output.quiet,
    };
    bool is_saved = study_run(&study, &error);
    json_decref(worker.live_counts);
    if (!is_saved) {
        return refuse(&error);
    }
    outputs_print_table(&options->output, study.results);
    return outputs_finish(&options->output, study.results, path);
}

static enum exit_code measure(const struct options *options, const struct plan *plan, json_t *shard)
{
    struct error error;
    char *path = options->resume && !options->output.path ? outputs_newest_run() : NULL;
    path = path ? path : outputs_prepare(&options->output, &error);
    if (!path) {
        return refuse(&error);
    }
    json_t *results = create_results(options, shard);
    struct spread spread = {&options->spread, &options->output, plan, results, path,
                            options->resume};
    enum exit_code code =
        options->spread.hosts ? spread_run(&spread) : measure_here(options, plan, &results, path);
    json_decref(results);
    free(path);
    return code;
}

static enum exit_code describe(const struct options *options, const struct plan *plan)
{
    struct error error;
    estimate_print(plan, &options->worker, options->repetitions, stdout);
    return !options->spread.hosts || spread_describe(&options->spread, plan, stdout, &error)
               ? EXIT_DONE
               : refuse(&error);
}

static enum exit_code resume_as_recorded(const struct options *options)
{
    char *path = options->output.path ? text_copy(options->output.path) : outputs_newest_run();
    struct error error = {"there is no run under results/runs/; name its file with --out"};
    json_t *stopped = path ? study_results_resume(path, &error) : NULL;
    enum exit_code code = EXIT_USAGE;
    if (stopped) {
        code = resume_recorded_command(stopped, path);
    } else if (path && spread_exists(path)) {
        complain("%s was measured with --hosts; repeat its command with --resume", path);
    } else {
        complain("nothing to resume: %s", error.message);
    }
    json_decref(stopped);
    free(path);
    return code;
}

static bool check_options(const struct options *options, struct error *error)
{
    const struct spread_options *spread = &options->spread;
    if (spread->hosts) {
        return !options->shard ||
               FAIL(error, "--hosts makes the shards itself: drop --shard, or give --shards N");
    }
    if (spread->shards || spread->tries || spread->program) {
        return FAIL(error, "--shards, --tries and --remote-program go with --hosts FILE; one part "
                           "of a study is --shard I/N");
    }
    return !options->worker.count_instructions || counting_check(&options->worker, error);
}

static enum exit_code run(const void *untyped, const struct operands *operands)
{
    (void)operands;
    const struct options *options = untyped;
    if (options->resume && resume_is_bare(command_line())) {
        return resume_as_recorded(options);
    }
    struct error error;
    struct shard shard = {1, 1};
    struct plan plan;
    if (!check_options(options, &error) ||
        (options->shard && !shard_parse(options->shard, &shard, &error)) ||
        !plan_build(&plan, &options->request, NULL, &error)) {
        return refuse(&error);
    }
    complain_of_each(plan.notes);
    json_t *recorded_shard = options->shard ? shard_json(shard, &plan) : NULL;
    plan_keep_shard(&plan, shard);
    if (plan.count == 0) {
        complain("shard %s has no cells: the study has fewer parts than that", options->shard);
    }
    enum exit_code code =
        options->dry_run ? describe(options, &plan) : measure(options, &plan, recorded_shard);
    json_decref(recorded_shard);
    plan_destroy(&plan);
    return code;
}

static const char *const examples[] = {
    "pymembench run --workload int-churn --allocator pymalloc,malloc,jemalloc,mimalloc",
    "pymembench run --workload cycle-storm --allocator pymalloc --set threshold0=100..100000",
    "pymembench run --workload pinned-arenas --allocator pymalloc --set arena-size=256K,1M",
    "pymembench run --scale 0.1 --count-instructions --out base.json",
    "pymembench run --workload int-churn,cycle-storm --hosts hosts.txt --out study.json",
    NULL,
};

const struct command run_command = {
    .name = "run",
    .usage = "[cells] [--out FILE]",
    .summary = "measure workloads under allocators, collectors and settings",
    .description =
        "Measures every cell: each workload under each allocator, collector, model and value of "
        "each setting. A cell that cannot differ from another runs once, and more than 5000 cells "
        "are refused. Each repetition is a fresh process, and repetitions are interleaved across "
        "cells.\n\n"
        "It prints a table, and writes the results file with charts and a report beside it. A cell "
        "that fails stays in the file, the rest go on, and the exit status is 1. Ctrl-C keeps what "
        "has finished.",
    .examples = examples,
    .groups = {{plan_workload_flags, FIELD(request)},
               {plan_flags, FIELD(request)},
               {repetition_flags, 0},
               {worker_flags, FIELD(worker)},
               {output_flags, FIELD(output)},
               {study_flags, 0},
               {spread_flags, FIELD(spread)}},
    .options_size = sizeof(struct options),
    .run = run,
};
