#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/compare/conditions.h"
#include "results/results.h"
#include "results/statistics/summary.h"
#include "results/text/forecast_summary.h"
#include "results/text/notes.h"

#include <stdlib.h>

#define NOISY_SPREAD 0.05

enum {
    FEW_REPETITIONS = 3,
};

struct cell_tally {
    size_t cells;
    size_t failed;
    size_t scant;
    size_t noisy;
    const struct cell_results *first_failed;
    const struct cell_results *noisiest;
    double worst_spread;
};

static void count_cell(struct cell_tally *cell_tally, const struct cell_results *cell,
                       const char *field)
{
    cell_tally->cells++;
    if (cell->failure) {
        cell_tally->first_failed = cell_tally->failed++ ? cell_tally->first_failed : cell;
        return;
    }
    cell_tally->scant += cell->count < FEW_REPETITIONS;
    size_t count = 0;
    double *figures = cell_figures(cell, field, &count);
    double spread = sample_spread(figures, count);
    free(figures);
    /* In turns, the machine's changes of speed fall on all cells alike. */
    spread = cell_count_in_turns(cell) > 0 ? 0 : spread;
    cell_tally->noisy += spread > NOISY_SPREAD;
    if (spread > cell_tally->worst_spread) {
        cell_tally->worst_spread = spread;
        cell_tally->noisiest = cell;
    }
}

static void warn_of_cells(json_t *warnings, const struct view *view)
{
    struct cell_tally cell_tally = {0};
    for (size_t index = 0; index < view->finalists.count; index++) {
        const struct group *group = &view->finalists.groups[index];
        for (size_t member = 0; member < group->count; member++) {
            count_cell(&cell_tally, group->members[member].cell, group->speed->field);
        }
    }
    const char *ending = plural_ending(cell_tally.cells);
    if (cell_tally.first_failed && !view->tune) {
        warnings_add(warnings, "%zu of %zu cell%s failed, and %s in no ranking. %s: %s",
                     cell_tally.failed, cell_tally.cells, ending,
                     cell_tally.failed == 1 ? "is" : "are", cell_tally.first_failed->name,
                     cell_tally.first_failed->failure);
    }
    if (cell_tally.noisy && cell_tally.noisiest) {
        warnings_add(warnings,
                     "Noise: the speed of %zu of %zu cell%s varied by more than ±%g%% between "
                     "repetitions, and that of %s by ±%s. Small differences may hide in it; "
                     "more repetitions or a quieter machine would help.",
                     cell_tally.noisy, cell_tally.cells, ending, NOISY_SPREAD * 100,
                     cell_tally.noisiest->name,
                     figure_format(UNIT_FRACTION, cell_tally.worst_spread).text);
    }
    if (cell_tally.scant && cell_tally.cells > 1) {
        warnings_add(warnings,
                     "%zu of %zu cell%s had fewer than %d repetitions, which says "
                     "little about the noise.",
                     cell_tally.scant, cell_tally.cells, ending, FEW_REPETITIONS);
    }
}

static void warn_of_notes(json_t *warnings, const json_t *owner)
{
    const json_t *notes = json_object_get(owner, "notes");
    for (size_t index = 0; index < json_array_size(notes); index++) {
        warnings_add(warnings, "%s", element_text(notes, index));
    }
}

static void warn_of_entries(json_t *warnings, const json_t *entries)
{
    json_t *hosts = json_object();
    for (size_t index = 0; index < json_array_size(entries); index++) {
        const json_t *entry = json_array_get(entries, index);
        json_object_set_new(hosts, member_text(entry, "host"), json_true());
    }
    if (json_object_size(hosts) > 1) {
        warnings_add(warnings,
                     "The cells ran on %zu machines. Each is ranked only against "
                     "those of its own machine.",
                     json_object_size(hosts));
    }
    json_decref(hosts);
}

static void warn_of_context(json_t *warnings, const json_t *results)
{
    if (json_is_true(json_object_get(results_context(results), "cpu_scaling_enabled"))) {
        warnings_add(warnings, "The CPU changes its frequency, which adds noise to timings.");
    }
    const json_t *details = results_details(results);
    if (json_is_false(json_object_get(details, "complete"))) {
        warnings_add(warnings, "The run stopped before it had measured all that was planned.");
    }
    warn_of_notes(warnings, details);
}

void write_warnings(FILE *page, const struct view *view)
{
    json_t *warnings = json_array();
    if (view->forecast) {
        char *label = forecast_label(view->results);
        warnings_add(warnings, "%s", label);
        free(label);
    } else {
        warn_of_cells(warnings, view);
    }
    warn_of_context(warnings, view->results);
    warn_of_notes(warnings, view->tune);
    notes_add_warnings(warnings, view->results);
    warn_of_entries(warnings, results_entries(view->results));
    html_warnings(page, warnings);
    json_decref(warnings);
}
