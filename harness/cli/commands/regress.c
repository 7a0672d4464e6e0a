#include "harness/cli/judge.h"
#include "harness/cli/regress_report.h"
#include "harness/cli/study_command.h"
#include "harness/python/user_command.h"
#include "harness/studies/gate/builds.h"
#include "harness/studies/gate/revisions.h"
#include "harness/system/interrupt.h"
#include "harness/system/paths.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/spelling.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct regress_options {
    struct plan_request cells;
    struct gate_options gate;
    struct judge_options judge;
    struct revisions_request revisions;
    const char *time_limit;
    bool no_instructions;
    bool keeps_secrets;
    bool quiet;
    const char *scale;
    const char *folder;
};

#define FIELD(name) offsetof(struct regress_options, name)

#define USUAL_ALLOCATOR "pymalloc"
#define USUAL_SCALE "0.1"
#define USUAL_FOLDER "results/runs/regress"
#define BUILDS_TIME_LIMIT_NS INT64_C(180000000000)

enum {
    BUILDS_BATCH = 10,
    REVISIONS_BATCH = 5,
};

static const struct setting workload_flags[] = PLAN_WORKLOAD_FLAGS("all");
static const struct setting cell_flags[] = PLAN_FLAGS(USUAL_ALLOCATOR);

static const struct setting regress_flags[] = {
    {"base", SETTING_TEXT, FIELD(revisions.base), "REV",
     .help = "the git revision to hold the working tree against, by the command after --"},
    {"prepare", SETTING_TEXT, FIELD(revisions.prepare), "COMMAND",
     .help = "with --base: a shell command that builds each side, run in its copy"},
    {"repetitions", SETTING_INTEGER, FIELD(gate.repetitions), "N", NULL, 1, 1000,
     .help = "of each cell by each side, and as many again each time that it could be worse "
             "(default: 10; with --base, 5)"},
    {"max-repetitions", SETTING_INTEGER, FIELD(gate.max_repetitions), "N", "100", 1, 100000,
     .help = "leave a cell undecided after this many"},
    {"time-limit", SETTING_TEXT, FIELD(time_limit), "TIME",
     .help = "or once this much time has passed (default: 3m; with --base, 42s or the time of 35 "
             "runs)"},
    {"out", SETTING_TEXT, FIELD(folder), "FOLDER",
     .help = "where base.json and new.json go (default: " USUAL_FOLDER
             "; with --base, they are not kept)"},
    {"scale", SETTING_TEXT, FIELD(scale), "X",
     .help = "for builds: a multiplier on the work (default: " USUAL_SCALE ")"},
    {"no-instructions", SETTING_SWITCH, FIELD(no_instructions),
     .help = "for builds: do not count instructions, which takes hardware counters or valgrind"},
    KEEP_SECRETS_FLAG(FIELD(keeps_secrets)),
    {"quiet", SETTING_SWITCH, FIELD(quiet), .help = "show no progress"},
    {0},
};

static const char **add_flag(const char **next, const char *flag, const char *value)
{
    *next++ = flag;
    *next++ = value;
    return next;
}

/* For the caller to free. Each build plans the cells for itself. */
static const char **flags_for_run(const struct regress_options *options,
                                  const struct operands *operands)
{
    const struct plan_request *cells = &options->cells;
    const struct {
        const char *flag;
        const struct text_list *values;
    } lists[] = {
        {"--workload", &cells->workloads},   {"--allocator", &cells->allocators},
        {"--collector", &cells->collectors}, {"--model", &cells->models},
        {"--set", &cells->settings},
    };
    size_t most = 2 * (COUNT_OF(lists) * TEXT_LIST_CAPACITY + 2) + operands->program_count;
    const char **flags = memory_array(most + 1, sizeof *flags);
    const char **next = add_flag(flags, "--scale", options->scale ? options->scale : USUAL_SCALE);
    for (size_t list = 0; list < COUNT_OF(lists); list++) {
        for (size_t i = 0; i < lists[list].values->count; i++) {
            next = add_flag(next, lists[list].flag, lists[list].values->items[i]);
        }
    }
    if (cells->allocators.count == 0) {
        next = add_flag(next, "--allocator", USUAL_ALLOCATOR);
    }
    if (cells->filter) {
        next = add_flag(next, "--filter", cells->filter);
    }
    for (size_t i = 0; i < operands->program_count; i++) {
        *next++ = operands->program[i];
    }
    return flags;
}

static bool needs_live_bytes(const struct criterion *criterion)
{
    return strstr(criterion->metric->field, "live_bytes") ||
           strstr(criterion->metric->field, "overhead");
}

static bool measure_builds(struct gate *gate, const struct regress_options *options,
                           const struct operands *operands, struct error *error)
{
    char *folder = temporary_folder_create(error);
    if (!folder) {
        return false;
    }
    const char **flags = flags_for_run(options, operands);
    const char *programs[SIDE_COUNT] = {
        operands->files[0], operands->file_count > 1 ? operands->files[1] : path_of_self()};
    char *scratch[SIDE_COUNT];
    struct build builds[SIDE_COUNT];
    bool ok = true;
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        scratch[side] = text_format("%s/%d.json", folder, (int)side);
        builds[side] =
            (struct build){.program = programs[side], .flags = flags, .scratch = scratch[side]};
        if (!gate_judges(gate, needs_live_bytes)) {
            build_skip_live_bytes(&builds[side]);
        }
        if (ok && options->cells.workloads.count == 0) {
            ok = build_list_workloads(&builds[side], error);
        }
    }
    ok = ok && gate_builds(gate, builds, !options->no_instructions, error);
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        free(builds[side].workloads);
        free(scratch[side]);
    }
    free(flags);
    temporary_folder_remove(folder);
    return ok;
}

/* Gives false, having said why, if a file could not be written. */
static bool save(const struct gate *gate, char *const *paths, bool quiet)
{
    if (!paths[SIDE_BASE] || json_array_size(results_entries(gate->results[SIDE_NEW])) == 0) {
        return true;
    }
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        struct error error;
        if (!results_write(gate->results[side], paths[side], &error)) {
            complain("%s; %s", error.message,
                     side == SIDE_BASE ? "the figures were not saved"
                                       : "only the base's figures were saved");
            return false;
        }
    }
    if (!quiet) {
        fprintf(stderr, "Results: %s and %s\n", paths[SIDE_BASE], paths[SIDE_NEW]);
    }
    return true;
}

static bool check_usage(const struct regress_options *options, const struct operands *operands,
                        struct error *error)
{
    const struct program_options *program = &options->revisions.program;
    if (!options->revisions.base) {
        if (operands->file_count == 0) {
            return FAIL(error, "give a git revision, as in `pymembench regress --base main -- "
                               "python3 app.py`, or another build of pymembench");
        }
        return !(options->revisions.prepare || program->load || program->duration_ns ||
                 program->warmup_ns || program->timeout_ns || program->memory_limit ||
                 program->overrides) ||
               FAIL(error, "--prepare and the flags for a program go with --base; a build's own "
                           "flags go after --");
    }
    if (operands->file_count > 0) {
        return FAIL(error, "unexpected '%s' (a program goes after --)", operands->files[0]);
    }
    if (options->cells.workloads.count || options->cells.models.count || options->scale) {
        return FAIL(error, "--workload, --model and --scale are for two builds, not for --base");
    }
    return operands->program_count > 0 || user_command_check(operands->program, error);
}

/* Fills in the defaults that depend on what is judged. */
static bool complete(struct regress_options *options, struct error *error)
{
    static const struct setting duration = {"time-limit", SETTING_DURATION, .maximum = 1e15};
    struct gate_options *gate = &options->gate;
    bool has_revisions = options->revisions.base != NULL;
    if (!gate->repetitions) {
        gate->repetitions = has_revisions ? REVISIONS_BATCH : BUILDS_BATCH;
    }
    options->folder = options->folder || has_revisions ? options->folder : USUAL_FOLDER;
    /* Each build lists its own, as an older one knows no "all". */
    if (options->cells.workloads.count == 1 &&
        spelling_matches(options->cells.workloads.items[0], "all")) {
        options->cells.workloads.count = 0;
    }
    gate->time_limit_ns = has_revisions ? -1 : BUILDS_TIME_LIMIT_NS;
    struct fault fault;
    return !options->time_limit ||
           setting_parse(&duration, options->time_limit, &gate->time_limit_ns, &fault) ||
           FAIL(error, "--%s", fault.message);
}

static void print_step(int64_t elapsed_ns, const char *step)
{
    fprintf(stderr, "[%3.0f s] %s\n", (double)elapsed_ns / 1e9, step);
}

static void print_warning(const char *warning)
{
    complain("warning: %s", warning);
}

static enum exit_code run_regress(const void *untyped, const struct operands *operands)
{
    struct regress_options options = *(const struct regress_options *)untyped;
    struct revisions_request *revisions = &options.revisions;
    struct error error;
    struct judging judging;
    if (!check_usage(&options, operands, &error) || !complete(&options, &error) ||
        !judging_from_options(&judging, &options.judge,
                              revisions->base ? JUDGING_REVISIONS : JUDGING_RESULTS, &error)) {
        return refuse(&error);
    }
    revisions->command = operands->program;
    revisions->cells = &options.cells;
    struct secrets secrets = {0};
    if (revisions->base && !options.keeps_secrets) {
        secrets = secrets_find(command_line(), (const char *const *)environ);
    }
    struct gate gate = {options.gate,
                        &judging,
                        revisions->base ? &secrets : NULL,
                        .show_step = options.quiet ? NULL : print_step,
                        .show_notes = complain_of_each,
                        .show_warning = print_warning,
                        .obstacle = program_obstacle(&revisions->program)};
    char *paths[SIDE_COUNT] = {NULL};
    bool ok = gate_open(&gate, &error);
    for (enum side side = 0; options.folder && side < SIDE_COUNT; side++) {
        paths[side] = text_format("%s/%s.json", options.folder, side == SIDE_BASE ? "base" : "new");
        ok = ok && output_file_check(paths[side], &error);
    }
    interrupt_catch();

    struct comparison comparison = {0};
    ok = ok && (revisions->base ? gate_revisions(&gate, revisions, &error)
                                : measure_builds(&gate, &options, operands, &error));
    bool is_saved = save(&gate, paths, options.quiet);
    ok = ok && comparison_of_files(&comparison, gate.results[SIDE_BASE], gate.results[SIDE_NEW],
                                   &judging, &error);
    enum exit_code code = ok ? judge_deliver(&comparison, &options.judge, NULL) : refuse(&error);
    if (code == EXIT_FOUND) {
        fflush(stdout); /* a CI job's log holds both streams */
        regress_report(&gate, options.folder, paths, options.quiet);
    }

    comparison_free(&comparison);
    gate_close(&gate);
    secrets_free(&secrets);
    free(paths[SIDE_BASE]);
    free(paths[SIDE_NEW]);
    return is_saved ? code : EXIT_USAGE;
}

const struct command regress_command = {
    .name = "regress",
    .usage = "(--base REV -- python app.py ARGS | OLD [NEW] [-- RUN_FLAGS])",
    .summary = "judge a change to your program, or a new build; exit 1 if it is worse",
    .description =
        "With --base, runs the command in a copy of that git revision and in a copy of the working "
        "tree, in turns on one processor where that is sound. It judges time, peak memory and "
        "pauses, and counts that a busy machine cannot move: live bytes, allocations, collections, "
        "and objects that only the collector frees. What could be worse is measured again. The "
        "verdicts and the exit status are those of compare. If the command runs pytest, each test "
        "that "
        "both sides have is judged on its own. With --metric counts, nothing is timed.\n\n"
        "Given the path of another build of pymembench, it judges this build, or the second that "
        "is named, on every built-in workload under pymalloc. Flags after -- then go to each "
        "build's run command.",
    .examples =
        (const char *const[]){
            "pymembench regress --base main -- python3 app.py",
            "pymembench regress --base main --metric counts -- pytest",
            "pymembench regress --base HEAD --prepare 'make build' --format markdown -- pytest",
            "pymembench regress old/pymembench new/pymembench --workload cycle-storm -- --seed 7",
            NULL,
        },
    .groups = {{regress_flags, 0},
               {judge_flags, FIELD(judge)},
               {schedule_flags, FIELD(gate.schedule)},
               {cell_flags, FIELD(cells)},
               {workload_flags, FIELD(cells)},
               {program_server_flags, FIELD(revisions.program)},
               {program_limit_flags, FIELD(revisions.program)}},
    .options_size = sizeof(struct regress_options),
    .max_files = 2,
    .takes_program = true,
    .run = run_regress,
};
