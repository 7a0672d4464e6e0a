#include "harness/studies/gate/revisions.h"

#include "harness/measure/supervisor.h"
#include "harness/studies/context.h"
#include "harness/studies/gate/causes.h"
#include "harness/studies/gate/copies.h"
#include "harness/studies/gate/dependencies.h"
#include "harness/studies/gate/line_numbers.h"
#include "harness/studies/gate/suite.h"
#include "harness/system/interrupt.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/words.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The usual time limit. With a last batch to confirm, a program of 1 s then takes under a minute.
 */
#define LEAST_TIME_LIMIT_NS 42e9
#define RUNS_IN_TIME_LIMIT 35

static const char *const count_keys[] = {"peak_live_bytes", "final_live_bytes", "allocations",
                                         "cyclic_objects", NULL};
/* What else an untimed run can tell, if its entry has to stand alone. */
static const char *const untimed_keys[] = {"name",
                                           "run_name",
                                           "planned_name",
                                           "allocator",
                                           "python_version",
                                           "python_build",
                                           "collector_kind",
                                           "partly_probed",
                                           "error_occurred",
                                           "error_message",
                                           "failure",
                                           "runs_pytest",
                                           NULL};

struct revisions {
    const struct revisions_request *request;
    struct copies copies;
    struct program programs[SIDE_COUNT];
    struct program_options options[SIDE_COUNT];
    struct plan plan;
    struct gated_suite *suites;   /* one for each cell of the plan */
    json_t *changed_dependencies; /* the files that declare them */
};

static bool prepare(const struct gate *gate, const struct revisions *revisions, enum side side,
                    struct error *error)
{
    const struct copy *copy = &revisions->copies.sides[side];
    gate_tell(gate, "preparing %s", side_name(side));
    struct environment environment = environment_inherit();
    environment_update(&environment, &copy->variables);
    int output = capture_open(error);
    const struct process_options options = {
        (const char *const[]){"/bin/sh", "-c", revisions->request->prepare, NULL}, &environment,
        copy->folder, .output = output, .errors = output};
    struct process process;
    bool ok = output >= 0 && process_run(&process, &options, 0, error);
    if (ok && !process_succeeded(&process, error)) {
        ok = FAIL(error, "--prepare, for %s, %s", side_name(side), error->message);
        capture_explain(output, error);
    }
    capture_close(output);
    environment_free(&environment);
    return ok;
}

static bool open_side(struct gate *gate, struct revisions *revisions, enum side side,
                      struct error *error)
{
    const struct revisions_request *request = revisions->request;
    const struct plan_request *cells = request->cells;
    const struct copy *copy = &revisions->copies.sides[side];
    char **words = copies_adapt_command(&revisions->copies, side, request->command, error);
    bool ok = words && program_open(&revisions->programs[side], (const char *const *)words, NULL,
                                    NULL, NULL, error);
    words_free(words);
    if (!ok) {
        return false;
    }
    struct program_options *options = &revisions->options[side];
    *options = request->program;
    options->program = &revisions->programs[side];
    options->keeps_environment =
        cells->allocators.count + cells->collectors.count + cells->settings.count == 0;
    options->folder = copy->folder;
    options->variables = &copy->variables;
    options->redirection = &copy->redirection;

    json_t *work = program_options_json(options);
    json_object_set_new(work, "program", words_json(request->command));
    gate->results[side] = context_create_results("profile", work);
    json_t *details = results_details(gate->results[side]);
    json_object_set_new(details, "program", words_json(request->command));
    member_set_text(details, "study", gate->study);
    member_set_text(details, "revision",
                    side == SIDE_BASE ? revisions->copies.commit : "working tree");
    secrets_mask_json(gate->secrets, details);
    json_object_set(details, "warnings", revisions->copies.warnings);
    return true;
}

static bool explain_failure(const struct gate *gate, enum side side, json_t *entry,
                            struct error *error)
{
    const struct revisions *revisions = gate->context;
    const struct copies *copies = &revisions->copies;
    secrets_mask_json(gate->secrets, entry);
    error_format(error, "%s cannot be measured, so there is no verdict: %s", side_name(side),
                 member_text(entry, "error_message"));
    if (entry_failure(entry) != FAILURE_PROGRAM) {
        return false;
    }
    if (copies->extension && !revisions->request->prepare) {
        error_format(error,
                     "%s\nCompiled files such as %s are not copied; build them with --prepare.",
                     error->message, copies->extension);
    }
    if (side == SIDE_BASE && copies->untracked) {
        error_format(error,
                     "%s\nOnly the working tree has what is neither committed nor ignored: %s.",
                     error->message, copies->untracked);
    }
    return false;
}

static struct gated_suite *suite_of(const struct gate *gate, const struct gated_cell *cell)
{
    const struct revisions *revisions = gate->context;
    return &revisions->suites[cell - gate->cells];
}

/* NULL on Ctrl-C. */
static json_t *run_untimed(const struct gate *gate, const struct gated_cell *cell, enum side side,
                           enum run_mode mode)
{
    struct program_options options = *(const struct program_options *)cell->jobs[side].options;
    options.mode = mode;
    if (mode == MODE_CHECK_MODULES) {
        options.tests = gated_suite_first_run(suite_of(gate, cell));
    }
    return measure_alone(program_job(cell->jobs[side].cell, &options));
}

/* One untimed run. NULL if there can be no verdict; a failure of the working tree is one. */
static json_t *run_once(const struct gate *gate, const struct gated_cell *cell, enum side side,
                        enum run_mode mode, struct error *error)
{
    json_t *entry = run_untimed(gate, cell, side, mode);
    if (!entry) {
        error_format(error, "interrupted");
    } else if (entry_failed(entry) &&
               (side == SIDE_BASE || entry_failure(entry) == FAILURE_NOT_PYTHON)) {
        explain_failure(gate, side, entry, error);
        json_decref(entry);
        entry = NULL;
    }
    return entry;
}

static void add_counts(struct gated_cell *cell, enum side side, const json_t *entry)
{
    gate_add_counts(cell, side, entry, count_keys);
    json_t *counts = json_array_get(cell->counts[side], json_array_size(cell->counts[side]) - 1);
    for (const char *const *key = untimed_keys; cell->is_untimed && *key; key++) {
        json_object_set(counts, *key, json_object_get(entry, *key));
    }
    if (cell->is_untimed) {
        json_object_set(counts, "collections", json_object_get(entry, "collections"));
    }
}

/* Twice, and once more if those two differ. */
static bool count(struct gate *gate, struct gated_cell *cell, struct error *error)
{
    gate_tell(gate, "counting the allocations of %s", cell->jobs->cell->name);
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        json_t *counts = cell->counts[side];
        json_array_clear(counts);
        for (int run = 0; run < 2 || (run == 2 && !json_equal(json_array_get(counts, 0),
                                                              json_array_get(counts, 1)));
             run++) {
            json_t *entry = run_once(gate, cell, side, MODE_COUNT, error);
            if (!entry) {
                return false;
            }
            if (!entry_failed(entry) || cell->is_untimed) {
                add_counts(cell, side, entry);
            }
            json_decref(entry);
        }
    }
    return true;
}

static bool does_more_work(const json_t *entry, const json_t *other)
{
    /* CPU time is the least exact, but only it shows work that is done outside Python. */
    static const struct {
        const char *key;
        double factor;
        double slack;
    } margins[] = {
        {"allocations", 1.25, 1000},
        {"peak_live_bytes", 1.25, 1 << 20},
        {"cpu_time", 2, 250e6 /* ns */},
    };
    bool does_more = false;
    for (size_t index = 0; index < COUNT_OF(margins); index++) {
        const char *key = margins[index].key;
        does_more |= entry_figure(entry, key) >
                     margins[index].factor * entry_figure(other, key) + margins[index].slack;
    }
    return does_more && !entry_failed(entry) && !entry_failed(other);
}

/* Tells a cache that the first run built from a log that it wrote. That run cannot be compared
 * itself, as it also compiled bytecode, so another goes without the files that it left. */
static bool check_new_files(const struct gate *gate, const struct gated_cell *cell, enum side side,
                            json_t *before, struct error *error)
{
    const struct revisions *revisions = gate->context;
    const struct copy *copy = &revisions->copies.sides[side];
    char *names = NULL;
    json_t *files = copy_list_new_files(copy, before, &names);
    bool ok = true;
    if (names) {
        gate_tell(gate, "running %s with and without %s", side_name(side), names);
        json_t *with = run_untimed(gate, cell, side, MODE_COUNT);
        ok = copy_set_aside(copy, files, error);
        json_t *without = ok && with ? run_untimed(gate, cell, side, MODE_COUNT) : NULL;
        ok = ok && (without || FAIL(error, "interrupted")) && copy_put_back(copy, error);
        if (ok && does_more_work(without, with)) {
            warnings_add(revisions->copies.warnings,
                         "the first run of %s left %s, which spares later runs some work; only "
                         "those are measured, so to judge that work, have the command remove "
                         "what it left",
                         side_name(side), names);
        }
        json_decref(without);
        json_decref(with);
    }
    json_decref(files);
    free(names);
    return ok;
}

static void warn_of_first_run(const struct gate *gate, enum side side, json_t *entry)
{
    const struct revisions *revisions = gate->context;
    json_t *warnings = revisions->copies.warnings;
    if (!entry_failed(entry) && !json_object_get(entry, "own_environment") &&
        json_array_size(revisions->changed_dependencies) > 0) {
        json_object_set(results_details(gate->results[SIDE_NEW]), "unjudged_dependencies",
                        revisions->changed_dependencies);
    }
    secrets_mask_json(gate->secrets, entry);
    if (entry_failed(entry)) {
        warnings_add(warnings, "%s failed: %s", side_name(side),
                     member_text(entry, "error_message"));
    } else if (json_object_get(entry, "failure_after_tests")) {
        warnings_add(warnings, "the tests of %s ran to their end, but then: %s", side_name(side),
                     member_text(entry, "failure_after_tests"));
    } else if (entry_figure(entry, "own_modules") == 0) {
        warnings_add(warnings,
                     "no Python file of the repository ran on %s, so only a change to what the "
                     "program reads can show",
                     side_name(side));
    }
}

/* Compiles the side's modules, proves that they are its own, and counts its tests if it runs
 * pytest. NULL if there can be no verdict. */
static json_t *run_first(struct gate *gate, struct gated_cell *cell, enum side side,
                         struct error *error)
{
    const struct revisions *revisions = gate->context;
    json_t *files = copy_list_files(&revisions->copies.sides[side]);
    json_t *entry = run_once(gate, cell, side, MODE_CHECK_MODULES, error);
    bool ok = entry && (gated_suite_take(suite_of(gate, cell), gate, side, entry) ||
                        entry_failed(entry) || revisions->request->program.duration_ns ||
                        check_new_files(gate, cell, side, files, error));
    json_decref(files);
    if (!ok) {
        json_decref(entry);
        return NULL;
    }
    warn_of_first_run(gate, side, entry);
    cell->jobs[side].expected_ns = entry_failed(entry) ? 0 : entry_figure(entry, "real_time");
    return entry;
}

static bool needs_rounds_of_suite(const struct criterion *criterion)
{
    return !criterion_needs_counting(criterion);
}

static bool needs_rounds(const struct criterion *criterion)
{
    return needs_rounds_of_suite(criterion) && strcmp(criterion->metric->field, "collections") != 0;
}

static bool count_suite(struct gate *gate, struct gated_cell *cell, json_t *const *first_runs,
                        struct error *error)
{
    const struct revisions *revisions = gate->context;
    bool has_failed = entry_failed(first_runs[SIDE_NEW]);
    cell->is_untimed = has_failed || !gate_judges(gate, needs_rounds_of_suite);
    bool ok = has_failed || gated_suite_measure(suite_of(gate, cell), gate, cell,
                                                revisions->copies.warnings, error);
    for (enum side side = 0; cell->is_untimed && side < SIDE_COUNT; side++) {
        gate_add_counts(cell, side, first_runs[side], untimed_keys);
    }
    return ok;
}

static bool warm_up(struct gate *gate, struct gated_cell *cell, struct error *error)
{
    const struct revisions *revisions = gate->context;
    gate_tell(gate, "running %s once on each side", cell->jobs->cell->name);
    json_t *entries[SIDE_COUNT] = {run_first(gate, cell, SIDE_BASE, error)};
    entries[SIDE_NEW] = entries[SIDE_BASE] ? run_first(gate, cell, SIDE_NEW, error) : NULL;
    bool ok = entries[SIDE_NEW] != NULL;
    /* A run of a fixed length does as much work as the machine lets it. */
    bool can_count = !entry_failed(entries[SIDE_NEW]) && !revisions->request->program.duration_ns;
    if (ok && suite_of(gate, cell)->sources) {
        ok = count_suite(gate, cell, entries, error);
    } else if (ok && can_count) {
        cell->is_untimed = !gate_judges(gate, needs_rounds);
        ok = !(cell->is_untimed || gate_judges(gate, criterion_needs_counting)) ||
             count(gate, cell, error);
    }
    json_decref(entries[SIDE_BASE]);
    json_decref(entries[SIDE_NEW]);
    return ok;
}

static bool measure(struct gate *gate, struct revisions *revisions, struct error *error)
{
    double run_ns = 0;
    for (const struct cell *each = revisions->plan.cells;
         each < revisions->plan.cells + revisions->plan.count; each++) {
        struct gated_cell *cell =
            gate_add_cell(gate, program_job(each, &revisions->options[SIDE_BASE]),
                          program_job(each, &revisions->options[SIDE_NEW]));
        if (!program_check_cell(each, error) || !warm_up(gate, cell, error)) {
            return false;
        }
        run_ns += cell->jobs[SIDE_NEW].expected_ns;
    }
    if (gate->options.time_limit_ns < 0) {
        gate->options.time_limit_ns =
            (int64_t)fmax(LEAST_TIME_LIMIT_NS, RUNS_IN_TIME_LIMIT * run_ns);
    }
    if (!gate_run_batches(gate, error)) {
        return false;
    }
    const json_t *entries = results_entries(gate->results[SIDE_BASE]);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        json_t *entry = json_array_get(entries, index);
        if (entry_failed(entry)) {
            return explain_failure(gate, SIDE_BASE, entry, error);
        }
        if (*member_text(entry, "schedule_reason") && !entry_took_turns(entry)) {
            warnings_add(revisions->copies.warnings,
                         "the sides ran apart, not in turns, so times are less precise: %s",
                         member_text(entry, "schedule_reason"));
        }
    }
    causes_find(gate, &revisions->copies);
    return true;
}

bool gate_revisions(struct gate *gate, const struct revisions_request *request, struct error *error)
{
    struct revisions *revisions = memory_array(1, sizeof *revisions);
    struct copies *copies = &revisions->copies;
    revisions->request = request;
    gate->context = revisions;
    gate->recount = count;
    bool ok = copies_create(copies, request->base, error) && line_numbers_align(copies, error);
    revisions->changed_dependencies = ok ? dependencies_list_changed(copies) : NULL;
    for (enum side side = 0; ok && request->prepare && side < SIDE_COUNT; side++) {
        ok = prepare(gate, revisions, side, error);
    }
    if (copies->extension && !request->prepare) {
        warnings_add(copies->warnings,
                     "compiled files such as %s were not copied; if the program uses them, build "
                     "them with --prepare",
                     copies->extension);
    }
    ok = ok && open_side(gate, revisions, SIDE_BASE, error) &&
         open_side(gate, revisions, SIDE_NEW, error) &&
         plan_build(&revisions->plan, request->cells, &revisions->programs[SIDE_NEW].workload,
                    error);
    if (ok) {
        gate->show_notes(revisions->plan.notes);
        revisions->programs[SIDE_BASE].input = revisions->programs[SIDE_NEW].input =
            shared_input_open();
        revisions->suites = memory_array(revisions->plan.count, sizeof *revisions->suites);
        ok = measure(gate, revisions, error);
    }
    for (size_t index = 0; revisions->suites && index < revisions->plan.count; index++) {
        gated_suite_free(&revisions->suites[index]);
    }
    free(revisions->suites);
    /* Until now the tests were needed by their true names. */
    tests_mask_entries(gate->secrets, results_tests(gate->results[SIDE_BASE]));
    tests_mask_entries(gate->secrets, results_tests(gate->results[SIDE_NEW]));
    /* They may explain a failure, and no comparison will show them. */
    for (size_t index = 0; !ok && index < json_array_size(copies->warnings); index++) {
        gate->show_warning(json_string_value(json_array_get(copies->warnings, index)));
    }
    plan_destroy(&revisions->plan);
    program_close(&revisions->programs[SIDE_BASE]);
    program_close(&revisions->programs[SIDE_NEW]);
    copies_remove(copies);
    json_decref(revisions->changed_dependencies);
    free(revisions);
    gate->context = NULL;
    return ok;
}
