#include "plots/view.h"

#include "results/memory.h"
#include "results/results.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Fewer cannot bound a median with 95% confidence. */
enum {
    RUNS_FOR_AN_INTERVAL = 6
};

static struct group_list finalists_of(const json_t *results, struct palette *palette)
{
    json_t *confirmation = json_pack("{s:[]}", "benchmarks");
    const json_t *entries = results_entries(results);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        json_t *entry = json_array_get(entries, index);
        if (strcmp(member_text(entry, "tune_phase"), "confirm") == 0) {
            json_array_append(results_entries(confirmation), entry);
        }
    }
    bool held = json_array_size(results_entries(confirmation)) > 0;
    struct group_list list = groups_build(held ? confirmation : results, GROUP_BY_WORK, palette);
    json_decref(confirmation);
    return list;
}

static char *basis_of(const struct group_list *groups)
{
    size_t fewest = SIZE_MAX;
    size_t most = 0;
    for (const struct group *group = groups->groups; group < groups->groups + groups->count;
         group++) {
        for (const struct cell_results *cell = group->cells.cells;
             cell < group->cells.cells + group->count; cell++) {
            fewest = !cell->failure && cell->count < fewest ? cell->count : fewest;
            most = !cell->failure && cell->count > most ? cell->count : most;
        }
    }
    if (most <= 1) {
        return text_copy("One run a cell, so the noise is unknown.");
    }
    char *basis = text_format("Medians of %zu", fewest);
    if (fewest < most) {
        text_append(&basis, " to %zu", most);
    }
    text_append(&basis, " runs; whiskers are %s.",
                most < RUNS_FOR_AN_INTERVAL     ? "their whole range"
                : fewest < RUNS_FOR_AN_INTERVAL ? "95% intervals, or the range of a few runs"
                                                : "95% intervals");
    return basis;
}

static char *source_of(const json_t *results)
{
    const json_t *details = results_details(results);
    const char *cpu =
        results_span_hosts(results) ? "Several machines" : member_text(details, "cpu");
    char *date = text_copy(member_text(results_context(results), "date"));
    date[strcspn(date, "T ")] = '\0';
    char *source = text_format("%s%s%s", cpu, *cpu && *date ? " · " : "", date);
    free(date);
    return source;
}

struct view view_create(const json_t *results, const char *label, struct palette *palette)
{
    struct view view = {
        .results = results,
        .label = label,
        .tune = json_object_get(results_details(results), "tune"),
        .forecast = json_object_get(results_details(results), "forecast"),
        .groups = groups_build(results, GROUP_BY_WORK, palette),
    };
    view.workloads = groups_build(results, GROUP_BY_WORKLOAD, palette);
    view.finalists = finalists_of(results, palette);
    view.basis =
        view.forecast ? text_copy("A forecast, not measurements.") : basis_of(&view.finalists);
    view.source = source_of(results);
    text_append(&view.source, "%s", view.forecast ? " · forecast" : "");
    return view;
}

void view_free(struct view *view)
{
    free(view->basis);
    free(view->source);
    groups_free(&view->groups);
    groups_free(&view->workloads);
    groups_free(&view->finalists);
}
