/* What a reader of a study of workloads must know first: what each workload does, where it ran, and
 * what in it CPython cannot have. */
#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/range.h"
#include "results/results.h"
#include "results/runtime.h"
#include "results/steady.h"

#include <string.h>

static bool is_new(json_t *seen, const char *name)
{
    bool is_first = !json_object_get(seen, name);
    json_object_set_new(seen, name, json_true());
    return is_first;
}

static void write_terms(FILE *page, const struct cell_list *list, const json_t *descriptions)
{
    json_t *seen = json_object();
    html(page, "<ul>\n");
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        const char *description = member_text(descriptions, cell->workload);
        if (*description && is_new(seen, cell->workload)) {
            html(page, "<li><b>%s</b> %s.</li>\n", cell->workload, description);
        }
    }
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        const char *description = member_text(descriptions, cell->collector);
        if (cell_has_our_collector(cell) && is_new(seen, cell->collector)) {
            html(page,
                 "<li>The collector <b>%s</b> is ours, and cannot be had in CPython%s%s%s.</li>\n",
                 cell->collector, *description ? " (" : "", description, *description ? ")" : "");
        }
    }
    html(page, "</ul>\n");
    json_decref(seen);
}

static void write_runtimes(FILE *page, const struct cell_list *list)
{
    static const char model[] = "pymembench's own copy, in C, of CPython's objects, allocator and "
                                "collector. It runs no bytecode, so it shows memory management "
                                "alone, and a real program gains less";
    size_t twins = 0;
    for (size_t index = 0; index < list->count; index++) {
        twins += *list->cells[index].python != '\0';
    }
    if (twins == 0) {
        html(page, "<p>No interpreter ran. All figures are those of <b>the model</b>: %s.</p>\n",
             model);
        return;
    }
    html(page, "<p>Figures <b>in CPython</b> are those of a real interpreter, which ran the "
               "workload's twin in plain Python.");
    if (twins < list->count) {
        html(page, " Figures <b>on the model</b> come from %s.", model);
    }
    html(page, "</p>\n");
}

void write_subject(FILE *page, const struct view *view)
{
    const json_t *details = results_details(view->results);
    struct cell_list list = cells_group(view->results);
    write_terms(page, &list, json_object_get(details, "descriptions"));
    write_runtimes(page, &list);
    if (*member_text(json_object_get(details, "work"), "pass")) {
        html(page,
             "<p>A workload that can run for ever was timed once its heap had aged. A cell is "
             "<b>steady</b> if its cost and its memory had levelled off by then; the figures of "
             "any other hold only for a run of this length. %s</p>\n",
             RANGE_EXPLANATION);
    }
    cells_free(&list);
}
