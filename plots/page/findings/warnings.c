#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/compare/conditions.h"
#include "results/results.h"
#include "results/statistics/summary.h"

#include <stdlib.h>

#define NOISY_SPREAD 0.05

enum {
    FEW_REPETITIONS = 3,
};

struct census {
    size_t cells;
    size_t failed;
    size_t scant;
    size_t noisy;
    const struct cell_results *first_failed;
    const struct cell_results *noisiest;
    double worst_spread;
};

static void count_cell(struct census *census, const struct cell_results *cell, const char *field)
{
    census->cells++;
    if (cell->failure) {
        census->first_failed = census->failed++ ? census->first_failed : cell;
        return;
    }
    census->scant += cell->count < FEW_REPETITIONS;
    size_t count = 0;
    double *figures = cell_figures(cell, field, &count);
    double spread = sample_spread(figures, count);
    free(figures);
    census->noisy += spread > NOISY_SPREAD;
    if (spread > census->worst_spread) {
        census->worst_spread = spread;
        census->noisiest = cell;
    }
}

static void warn_of_cells(json_t *warnings, const struct view *view)
{
    struct census census = {0};
    for (size_t index = 0; index < view->finalists.count; index++) {
        const struct group *group = &view->finalists.groups[index];
        for (size_t member = 0; member < group->count; member++) {
            count_cell(&census, group->members[member].cell, group->speed->field);
        }
    }
    const char *ending = plural_ending(census.cells);
    if (census.first_failed && !view->tune) {
        warnings_add(warnings, "%zu of %zu cell%s failed, and %s in no ranking. %s: %s",
                     census.failed, census.cells, ending, census.failed == 1 ? "is" : "are",
                     census.first_failed->name, census.first_failed->failure);
    }
    if (census.noisy && census.noisiest) {
        warnings_add(warnings,
                     "Noise: the speed of %zu of %zu cell%s varied by more than ±%g%% between "
                     "repetitions, and that of %s by ±%s. Small differences may hide in it; "
                     "more repetitions or a quieter machine would help.",
                     census.noisy, census.cells, ending, NOISY_SPREAD * 100, census.noisiest->name,
                     figure_format(UNIT_FRACTION, census.worst_spread).text);
    }
    if (census.scant) {
        warnings_add(warnings,
                     "%zu of %zu cell%s had fewer than %d repetitions, which says "
                     "little about the noise.",
                     census.scant, census.cells, ending, FEW_REPETITIONS);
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
        warn_of_notes(warnings, entry);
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
    warn_of_cells(warnings, view);
    warn_of_context(warnings, view->results);
    warn_of_notes(warnings, view->tune);
    warn_of_entries(warnings, results_entries(view->results));
    html_warnings(page, warnings);
    json_decref(warnings);
}
