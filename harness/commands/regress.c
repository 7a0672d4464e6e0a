#include "harness/gate/contest.h"
#include "harness/gate/judge.h"
#include "harness/plan/plan.h"
#include "harness/system/interrupt.h"
#include "harness/system/paths.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

struct regress_options {
    struct plan_request cells;
    struct contest_options contest;
    struct judge_options judge;
    const char *scale;
    const char *folder;
};

#define FIELD(name) offsetof(struct regress_options, name)

static const struct setting regress_flags[] = {
    {"scale", SETTING_TEXT, FIELD(scale), "X", "0.1", .help = "a multiplier on the work"},
    {"repetitions", SETTING_INTEGER, FIELD(contest.repetitions), "N", "10", 1, 1000,
     .help = "of each cell by each build, and as many again each time that it could be worse"},
    {"max-repetitions", SETTING_INTEGER, FIELD(contest.max_repetitions), "N", "100", 1, 100000,
     .help = "leave a cell undecided after this many"},
    {"time-limit", SETTING_DURATION, FIELD(contest.time_limit_ns), "TIME", "3m", 0, 1e15,
     .help = "or once this much time has passed"},
    {"no-instructions", SETTING_SWITCH, FIELD(contest.no_instructions),
     .help = "do not count instructions, which takes hardware counters or valgrind"},
    {"out", SETTING_TEXT, FIELD(folder), "FOLDER", "results/runs/regress",
     .help = "where base.json and new.json go"},
    {"quiet", SETTING_SWITCH, FIELD(contest.quiet), .help = "show no progress"},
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
    const char **next = add_flag(flags, "--scale", options->scale);
    for (size_t list = 0; list < COUNT_OF(lists); list++) {
        for (size_t i = 0; i < lists[list].values->count; i++) {
            next = add_flag(next, lists[list].flag, lists[list].values->items[i]);
        }
    }
    if (cells->allocators.count == 0) {
        next = add_flag(next, "--allocator", "pymalloc");
    }
    if (cells->filter) {
        next = add_flag(next, "--filter", cells->filter);
    }
    for (size_t i = 0; i < operands->program_count; i++) {
        *next++ = operands->program[i];
    }
    return flags;
}

static bool needs_live_bytes(const struct criteria *criteria)
{
    for (size_t i = 0; i < criteria->count; i++) {
        const char *field = criteria->items[i].metric->field;
        if (strstr(field, "live_bytes") || strstr(field, "overhead")) {
            return true;
        }
    }
    return false;
}

static bool hold_contest(struct contest *contest, const struct regress_options *options,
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
    bool ok = true;
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        scratch[side] = text_format("%s/%d.json", folder, (int)side);
        contest->builds[side] =
            (struct build){.program = programs[side], .flags = flags, .scratch = scratch[side]};
        if (!needs_live_bytes(&contest->judging->criteria)) {
            build_skip_live_bytes(&contest->builds[side]);
        }
        if (ok && options->cells.workloads.count == 0) {
            ok = build_list_workloads(&contest->builds[side], error);
        }
    }
    ok = ok && contest_run(contest, error);
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        free(contest->builds[side].workloads);
        free(scratch[side]);
    }
    free(flags);
    temporary_folder_remove(folder);
    return ok;
}

static bool save(const struct contest *contest, char *const *paths, struct error *error)
{
    if (!contest->results[SIDE_NEW]) {
        return true;
    }
    if (!results_write(contest->results[SIDE_BASE], paths[SIDE_BASE], error) ||
        !results_write(contest->results[SIDE_NEW], paths[SIDE_NEW], error)) {
        return false;
    }
    if (!contest->options->quiet) {
        fprintf(stderr, "Results: %s and %s\n", paths[SIDE_BASE], paths[SIDE_NEW]);
    }
    return true;
}

static enum exit_code run_regress(const void *untyped, const struct operands *operands)
{
    const struct regress_options *options = untyped;
    struct error error;
    struct judging judging;
    struct comparison comparison = {0};
    struct contest contest = {.options = &options->contest, .judging = &judging};
    char *paths[SIDE_COUNT] = {text_format("%s/base.json", options->folder),
                               text_format("%s/new.json", options->folder)};
    interrupt_catch();

    bool ok = judging_from_options(&judging, &options->judge, &error) &&
              output_file_check(paths[SIDE_NEW], &error) &&
              hold_contest(&contest, options, operands, &error);
    ok &= save(&contest, paths, &error);
    ok = ok && comparison_of_files(&comparison, contest.results[SIDE_BASE],
                                   contest.results[SIDE_NEW], &judging, &error);
    enum exit_code code = ok ? judge_deliver(&comparison, &options->judge, NULL) : refuse(&error);

    comparison_free(&comparison);
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        json_decref(contest.results[side]);
        free(paths[side]);
    }
    return code;
}

const struct command regress_command = {
    .name = "regress",
    .usage = "BASE_PROGRAM [NEW_PROGRAM] [-- RUN_FLAGS]",
    .summary = "measure two builds of pymembench in turns, and judge the new one",
    .description =
        "Runs each cell with both builds, back to back, round after round, so that the machine's "
        "drift falls on both. Cells that could be worse are measured again. The verdict and the "
        "exit code are those of compare. `make regress BASE=REVISION` builds both and calls "
        "this.\n\n"
        "The new build is this program unless another is named. Unless flags choose others, the "
        "cells are every built-in workload under pymalloc. Flags after -- go to each build's run "
        "command.",
    .examples =
        (const char *const[]){
            "pymembench regress ../old/build/pymembench",
            "pymembench regress old/pymembench new/pymembench --workload cycle-storm -- --seed 7",
            NULL,
        },
    .groups = {{plan_workload_flags, FIELD(cells)},
               {plan_flags, FIELD(cells)},
               {regress_flags, 0},
               {judge_flags, FIELD(judge)}},
    .options_size = sizeof(struct regress_options),
    .min_files = 1,
    .max_files = 2,
    .takes_program = true,
    .run = run_regress,
};
