#include "harness/studies/gate/builds.h"

#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

static const char *const count_keys[] = {"instructions", "instruction_counter", NULL};

/* A cell that both builds finished in the survey. */
struct surveyed_cell {
    struct cell cell; /* only its name */
    struct build_options options[SIDE_COUNT];
};

struct survey {
    const struct build *builds;
    json_t *results[SIDE_COUNT];
    struct surveyed_cell *cells;
};

static bool run_survey(const struct gate *gate, struct survey *survey, bool count,
                       struct error *error)
{
    gate_tell(gate, "running each cell once%s", count ? ", and counting its instructions" : "");
    if (builds_run_at_once(survey->builds, NULL, count, survey->results, error)) {
        return true;
    }
    /* Whether counting is the trouble shows only in a run without it. */
    struct error uncounted;
    if (count && !interrupted() &&
        builds_run_at_once(survey->builds, NULL, false, survey->results, &uncounted)) {
        error_format(error, "%s\nTo do without instruction counts, add --no-instructions.",
                     error->message);
    }
    return false;
}

static void add_counts(struct gated_cell *cell, json_t *const *results)
{
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        gate_add_counts(cell, side, entry_named(results[side], cell->jobs->cell->name), count_keys);
    }
}

static bool recount(struct gate *gate, struct gated_cell *cell, struct error *error)
{
    const struct survey *survey = gate->context;
    json_t *results[SIDE_COUNT] = {NULL};
    bool ok = builds_run_at_once(survey->builds, cell->jobs->cell->name, true, results, error);
    add_counts(cell, results);
    json_decref(results[SIDE_BASE]);
    json_decref(results[SIDE_NEW]);
    return ok;
}

static void add_cell(struct gate *gate, struct survey *survey, const json_t *entry)
{
    /* Hardware counts cost little, and they vary where threads contend: every round takes one. */
    bool counts_every_round = strcmp(member_text(entry, "instruction_counter"), "hardware") == 0;
    struct surveyed_cell *own = &survey->cells[gate->count];
    own->cell.name = (char *)member_text(entry, "name");
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        own->options[side] = (struct build_options){&survey->builds[side], counts_every_round};
    }
    struct gated_cell *cell = gate_add_cell(gate, build_job(&own->cell, &own->options[SIDE_BASE]),
                                            build_job(&own->cell, &own->options[SIDE_NEW]));
    cell->counts_every_round = counts_every_round;
    add_counts(cell, survey->results);
}

/* The survey's entry is all that is kept of a cell that failed, or that one build lacks. */
static void enter_cells(struct gate *gate, struct survey *survey, enum side side)
{
    json_t *results = json_deep_copy(survey->results[side]);
    json_array_clear(results_entries(results));
    member_set_text(results_details(results), "study", gate->study);
    gate->results[side] = results;

    const json_t *entries = results_entries(survey->results[side]);
    for (size_t i = 0; i < json_array_size(entries); i++) {
        json_t *entry = json_array_get(entries, i);
        const json_t *other = entry_named(survey->results[!side], member_text(entry, "name"));
        if (!other || entry_failed(other) || entry_failed(entry)) {
            member_set_text(entry, "study", gate->study);
            json_array_append(results_entries(results), entry);
        } else if (side == SIDE_NEW) {
            add_cell(gate, survey, entry);
        }
    }
}

bool gate_builds(struct gate *gate, const struct build *builds, bool may_count_instructions,
                 struct error *error)
{
    struct survey survey = {.builds = builds};
    gate->context = &survey;
    gate->recount = recount;
    bool ok =
        run_survey(gate, &survey,
                   may_count_instructions && gate_judges(gate, criterion_is_instructions), error);
    if (ok) {
        survey.cells = memory_array(json_array_size(results_entries(survey.results[SIDE_NEW])),
                                    sizeof *survey.cells);
        enter_cells(gate, &survey, SIDE_BASE);
        enter_cells(gate, &survey, SIDE_NEW);
        ok = gate_run_batches(gate, error);
    }
    gate->context = NULL;
    free(survey.cells);
    json_decref(survey.results[SIDE_BASE]);
    json_decref(survey.results[SIDE_NEW]);
    return ok;
}
