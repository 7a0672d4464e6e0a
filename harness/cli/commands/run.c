#include "harness/cli/study_command.h"
#include "harness/studies/context.h"
#include "harness/studies/estimate.h"
#include "harness/studies/resume.h"
#include "harness/worker/counting.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

struct options {
    struct plan_request request;
    struct text_list pythons;
    struct worker_options worker;
    struct study_options study;
    int64_t repetitions;
    bool no_live_bytes;
    bool dry_run;
};

#define FIELD(member) offsetof(struct options, member)

static const struct setting flags[] = {
    {"python", SETTING_LIST, FIELD(pythons), "EXE,EXE",
     .help = "where built-in workloads run: on the `model` (the default), or in these "
             "interpreters, as twins in plain Python"},
    {"repetitions", SETTING_INTEGER, FIELD(repetitions), "N", "7", 1, 10000,
     .help = "timed processes for each cell; with --precision, the fewest"},
    {"no-live-bytes", SETTING_SWITCH, FIELD(no_live_bytes),
     .help = "leave out the one further process that counts the live bytes of a cell's objects"},
    {"dry-run", SETTING_SWITCH, FIELD(dry_run), .help = "print the cells and a time estimate"},
    {0},
};

/* Whether the command line says no more than `run --resume [--out FILE]`. */
static bool resume_is_bare(const char *const *arguments)
{
    for (const char *const *word = arguments + 2; *word; word++) {
        if ((strcmp(*word, "--out") == 0 || strcmp(*word, "-o") == 0) && word[1]) {
            word++;
        } else if (strcmp(*word, "--resume") != 0 && strncmp(*word, "--out=", 6) != 0) {
            return false;
        }
    }
    return true;
}

static enum exit_code resume_recorded_command(const json_t *stopped, const char *path)
{
    const json_t *details = results_details(stopped);
    const json_t *recorded = json_object_get(details, "command");
    size_t count = json_array_size(recorded);
    const char **arguments = memory_array(count + 6, sizeof *arguments);
    bool is_valid = count >= 2;
    for (size_t index = 0; index < count; index++) {
        arguments[index] = json_string_value(json_array_get(recorded, index));
        is_valid = is_valid && arguments[index];
    }
    /* A file must not be able to make us reach other machines. */
    for (size_t index = 0; is_valid && index < count; index++) {
        is_valid = strncmp(arguments[index], "--hosts", strlen("--hosts")) != 0;
    }
    enum exit_code code = EXIT_USAGE;
    if (is_valid && strcmp(arguments[1], "run") == 0) {
        /* The last flag also keeps this command line from being bare in its turn. */
        const char *const more[] = {"--resume", "--out", path, "--dry-run=off"};
        memcpy(arguments + count, more, sizeof more);
        arguments[0] = command_line()[0];
        code = command_dispatch(arguments);
    } else {
        complain("%s does not record a `run` on one machine; repeat its command with --resume",
                 path);
    }
    free((void *)arguments);
    return code;
}

static enum exit_code resume_as_recorded(const struct options *options)
{
    char *path = options->study.output.path ? outputs_given_path(&options->study.output)
                                            : outputs_newest_run();
    struct error error = {"there is no run under results/runs/; name its file with --out"};
    json_t *stopped = path ? resume_read(path, &error) : NULL;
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

static enum exit_code describe(const struct study_command *command,
                               const struct worker_options *worker)
{
    const struct spread_options *spread = &command->options->spread;
    struct error error;
    for (size_t index = 0; index < json_array_size(command->plan.left_out); index++) {
        complain("%s", json_string_value(json_array_get(command->plan.left_out, index)));
    }
    estimate_print(&command->matrix, worker, command->repetitions, stdout);
    if (!spread->hosts) {
        return EXIT_DONE;
    }
    struct spread_size size;
    if (!spread_find_size(spread, &command->plan, &size, &error)) {
        return refuse(&error);
    }
    printf("That is for this machine alone; %zu host%s would share %d shard%s.\n", size.hosts,
           size.hosts == 1 ? "" : "s", size.shards, size.shards == 1 ? "" : "s");
    return EXIT_DONE;
}

static enum exit_code measure(struct study_command *command)
{
    struct error error;
    if (!command->options->output.quiet) {
        complain_of_ignored_environment(command->results);
    }
    if (!study_command_measure(command, &error) && !command->is_unsaved) {
        return refuse(&error);
    }
    outputs_print_table(&command->options->output, command->results);
    if (command->is_unsaved) {
        return outputs_finish_unsaved(&command->options->output, command->results, &error);
    }
    enum exit_code code = study_command_finish(command);
    outputs_print_answer(&command->options->output, command->results);
    return code;
}

static enum exit_code run(const void *untyped, const struct operands *operands)
{
    (void)operands;
    struct options options = *(const struct options *)untyped;
    if (options.study.resume && resume_is_bare(command_line())) {
        return resume_as_recorded(&options);
    }
    struct worker_options *worker = &options.worker;
    worker->counts_live_bytes = !options.no_live_bytes;
    worker->turn_path = getenv(TURN_VARIABLE);
    if (worker->turn_path) { /* `regress` decides on the schedule */
        options.study.schedule.schedule = SCHEDULE_APART;
    }
    struct error error;
    if (!pass_choose_length(worker, &error)) {
        return refuse(&error);
    }
    struct twins twins;
    struct study_command command = {
        .options = &options.study,
        .matrix = {.job = worker_job(NULL, worker),
                   .twins = &twins,
                   .obstacle = worker_obstacle(worker)},
        .repetitions = options.repetitions,
        .results = context_create_results("run", worker_options_json(worker)),
    };
    enum exit_code code = EXIT_USAGE;
    if (twins_open(&twins, &options.pythons, worker, &options.request, &error) &&
        (options.study.spread.hosts || !worker->count_instructions ||
         counting_check(worker, &error)) &&
        plan_build(&command.plan, &options.request, NULL, &error) &&
        study_command_prepare(&command, &error)) {
        worker->tries_other_seeds =
            command.plan.count > 1 && (options.repetitions > 1 || options.study.schedule.precision);
        code = options.dry_run ? describe(&command, worker) : measure(&command);
    } else {
        refuse(&error);
    }
    study_command_free(&command);
    twins_close(&twins);
    return code;
}

static const char *const examples[] = {
    "pymembench run --workload int-churn --allocator pymalloc,malloc,jemalloc,mimalloc",
    "pymembench run --workload cycle-storm --python model,python3",
    "pymembench run --workload cycle-storm --allocator pymalloc --set threshold0=100..100000",
    "pymembench run --workload pinned-arenas --allocator pymalloc --set arena-size=256K,1M",
    "pymembench run --workload cycle-storm --precision 1% --time-limit 2m",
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
        "are refused. Each repetition is a fresh process. The cells of a workload take turns on "
        "one "
        "processor where that is sound, and otherwise run apart, with the reason given.\n\n"
        "It prints a table, and writes the results file with charts and a report beside it. A cell "
        "that fails stays in the file, the rest go on, and the exit status is 1. Ctrl-C keeps what "
        "has finished.",
    .examples = examples,
    .groups = {{plan_workload_flags, FIELD(request)},
               {plan_flags, FIELD(request)},
               {flags, 0},
               {schedule_flags, FIELD(study.schedule)},
               {study_flags, FIELD(study)},
               {worker_flags, FIELD(worker)},
               {output_flags, FIELD(study.output)},
               {spread_flags, FIELD(study.spread)}},
    .options_size = sizeof(struct options),
    .run = run,
};
