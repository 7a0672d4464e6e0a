#include "harness/cli/study_command.h"

#include "harness/cli/progress_line.h"
#include "harness/plan/shard.h"
#include "harness/studies/resume.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

#define FIELD(member) offsetof(struct study_options, member)

const struct setting study_flags[] = {
    {"time-limit", SETTING_DURATION, FIELD(time_limit_ns), "TIME", "5m", 0, 1e15,
     .help = "with --precision: start no further round that would end later than this"},
    {"resume", SETTING_SWITCH, FIELD(resume),
     .help = "go on with a study that was stopped; `run --resume` alone, or with --out, repeats "
             "that run's flags"},
    {"shard", SETTING_TEXT, FIELD(shard), "I/N", .help = "measure only part I of N, for `merge`"},
    {0},
};

bool study_command_prepare(struct study_command *command, struct error *error)
{
    const struct study_options *options = command->options;
    const struct spread_options *spread = &options->spread;
    struct shard shard = {1, 1};
    if (spread->hosts && options->shard) {
        return FAIL(error, "--hosts makes the shards itself: drop --shard, or give --shards N");
    }
    if (!spread->hosts && (spread->shards || spread->tries || spread->program)) {
        return FAIL(error, "--shards, --tries and --remote-program go with --hosts FILE; one part "
                           "of a study is --shard I/N");
    }
    if (!schedule_check(&options->schedule, command->matrix.obstacle, &command->matrix.precision,
                        error) ||
        (options->shard && !shard_parse(options->shard, &shard, error))) {
        return false;
    }
    complain_of_each(command->plan.notes);
    if (json_array_size(command->plan.left_out) > 0) {
        json_object_set(results_details(command->results), "left_out", command->plan.left_out);
    }
    if (options->shard) {
        json_object_set_new(results_details(command->results), "shard",
                            shard_json(shard, &command->plan));
    }
    plan_keep_shard(&command->plan, shard);
    if (command->plan.count == 0) {
        complain("shard %s has no cells: the study has fewer parts than that", options->shard);
    }
    command->matrix.plan = &command->plan;
    command->matrix.time_limit_ns = options->time_limit_ns;
    return true;
}

static void print_shards_start(size_t missing, struct spread_size size, const char *folder)
{
    fprintf(stderr, "Measuring %zu of %d shards on %zu host%s; the job log is %s/joblog\n", missing,
            size.shards, size.hosts, size.hosts == 1 ? "" : "s", folder);
}

static void print_shard_end(const struct shard_end *end)
{
    fprintf(stderr, "[%d/%d] shard %d %s on %s\n", end->ended, end->count, end->index,
            end->has_succeeded ? "finished" : "failed its last try",
            strcmp(end->login, ":") == 0 ? "this machine" : end->login);
}

static void print_missing_shard(int index, const char *cause)
{
    complain("shard %d gave no results: %s", index, cause);
}

static bool measure_on_hosts(struct study_command *command, struct error *error)
{
    const struct study_options *options = command->options;
    struct spread spread = {&options->spread, &command->plan,
                            command->results, command->path,
                            options->resume,  .shard_is_missing = print_missing_shard};
    if (!options->output.quiet) {
        spread.shards_start = print_shards_start;
        spread.shard_ended = print_shard_end;
    }
    json_t *merged = spread_run(&spread, &command->gaps, error);
    json_decref(command->results);
    command->results = merged;
    command->is_unsaved = merged && !results_write(merged, command->path, error);
    if (command->is_unsaved) {
        error_format(error, "%s; the shards are kept, so repeat the command with --resume",
                     error->message);
    }
    return merged && !command->is_unsaved;
}

bool study_command_measure(struct study_command *command, struct error *error)
{
    const struct study_options *options = command->options;
    command->path = options->resume && !options->output.path ? outputs_newest_run() : NULL;
    command->path = command->path ? command->path : outputs_prepare(&options->output, error);
    if (!command->path) {
        return false;
    }
    if (options->spread.hosts) {
        return measure_on_hosts(command, error);
    }
    if (options->resume &&
        !resume_take_up(&command->results, command->path, &command->plan, error)) {
        return false;
    }
    struct study study = {
        .schedule = options->schedule.schedule,
        .repetitions = command->repetitions,
        .results = command->results,
        .path = command->path,
        .secrets = command->secrets,
        .progress = {options->output.quiet || command->hides_progress ? NULL : &progress_line},
    };
    bool is_saved = matrix_measure(&command->matrix, &study);
    command->is_unsaved = study.is_unsaved;
    return is_saved || FAIL(error, "%s", study.error.message);
}

enum exit_code study_command_finish(const struct study_command *command)
{
    enum exit_code code =
        outputs_finish(&command->options->output, command->results, command->path);
    if (command->gaps) {
        complain("%s; repeat the command with --resume", command->gaps);
    }
    return command->gaps ? EXIT_FOUND : code;
}

void study_command_free(struct study_command *command)
{
    outputs_abandon(&command->options->output, command->path);
    plan_destroy(&command->plan);
    json_decref(command->results);
    free(command->path);
    free(command->gaps);
}

void complain_of_ignored_environment(const json_t *results)
{
    const json_t *ignored = json_object_get(results_details(results), "ignored_environment");
    for (size_t index = 0; index < json_array_size(ignored); index++) {
        const char *variable = json_string_value(json_array_get(ignored, index));
        bool is_partly_kept = strncmp(variable, "LD_PRELOAD=", strlen("LD_PRELOAD=")) == 0 &&
                              json_object_get(results_details(results), "program");
        complain("ignoring %s%s; use --allocator and --set",
                 is_partly_kept ? "any allocator in " : "", variable);
    }
}
