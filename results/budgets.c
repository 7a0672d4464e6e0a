#include "results/budgets.h"

#include "results/cells.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>

/* What was left to do might have gone over a budget. Ctrl-C is how the watch of a process ends. */
static bool is_cut_short(const struct cell_results *cell, const json_t *details)
{
    return cell->failure || json_is_false(json_object_get(details, "complete")) ||
           (json_object_get(cell->first, "interrupted") && !json_object_get(details, "pid"));
}

static void add_row(json_t *rows, const struct cell_results *cell, const char *field, double figure,
                    int64_t limit, bool is_short)
{
    if (limit > 0) {
        json_t *row = json_pack("{s:s, s:s, s:b, s:b}", "name", cell->name, "field", field, "met",
                                figure <= (double)limit && !is_short, "cut_short", is_short);
        member_set_number(row, "figure", figure);
        member_set_number(row, "limit", (double)limit);
        json_array_append_new(rows, row);
    }
}

/* A program that was watched throughout and never paused has a longest pause of zero. */
static double longest_pause(const struct cell_results *cell)
{
    double pause = cell_median(cell, "pause_max_ns");
    if (cell_is_partly_probed(cell) || isnan(cell_median(cell, "gc_share"))) {
        return NAN;
    }
    return isnan(pause) ? 0 : pause;
}

void budgets_record(json_t *results, struct budgets budgets)
{
    json_t *rows = json_array();
    struct cell_list list = cells_group(results);
    for (const struct cell_results *cell = list.cells; cell < list.cells + list.count; cell++) {
        const char *field = entry_peak_field(cell->first);
        bool is_short = is_cut_short(cell, results_details(results));
        add_row(rows, cell, field, cell_median(cell, field), budgets.rss_bytes, is_short);
        add_row(rows, cell, "pause_max_ns", longest_pause(cell), budgets.pause_ns, is_short);
        add_row(rows, cell, "latency_p99_ns", cell_median(cell, "latency_p99_ns"),
                budgets.latency_ns, is_short);
    }
    if (json_array_size(rows) > 0) {
        json_object_set(results_details(results), "budgets", rows);
    }
    json_decref(rows);
    cells_free(&list);
}

void budgets_describe_misses(json_t *sentences, const json_t *results)
{
    const json_t *rows = json_object_get(results_details(results), "budgets");
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *row = json_array_get(rows, index);
        const struct metric *metric = metric_find(member_text(row, "field"));
        if (!metric || json_is_true(json_object_get(row, "met"))) {
            continue;
        }
        double figure = entry_figure(row, "figure");
        double limit = entry_figure(row, "limit");
        if (json_is_true(json_object_get(row, "cut_short")) && !(figure > limit)) {
            json_array_append_new(
                sentences,
                json_sprintf(
                    "The %s of %s was not judged against the budget of %s: the run was cut short.",
                    metric->label, member_text(row, "name"),
                    units_format(metric->unit, limit).text));
            continue;
        }
        json_array_append_new(
            sentences,
            json_sprintf("The %s of %s is %s, %s the budget of %s.", metric->label,
                         member_text(row, "name"),
                         isnan(figure) ? "unknown" : units_format(metric->unit, figure).text,
                         isnan(figure) ? "so it may be over" : "over",
                         units_format(metric->unit, limit).text));
    }
}
