/* The parts of the RSS over time, stacked: a panel for each process that --explain looked at. */
#include "results/accounts.h"
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/explanations.h"
#include "results/files/embed.h"
#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>

EMBED_TEXT(accounts_script, "plots/scripts/accounts.gp");

/* A thinner band cannot be seen, and is left out of the legend. */
#define LEAST_SHARE 0.005

enum {
    BODY_HEIGHT = 260,
    MOST_PROCESSES = 8,
    SQUARE = 5,
};

/* What is in use is dark, and what is free of the same allocator is pale. */
static const unsigned colours[PART_COUNT] = {
    [PART_FILES] = 0x9AA5B1,         [PART_OBJECTS] = 0x0072B2,     [PART_GARBAGE] = 0xCC79A7,
    [PART_PYMALLOC_FREE] = 0xA6D4F0, [PART_MALLOC_USED] = 0xD55E00, [PART_MALLOC_FREE] = 0xF5C98A,
    [PART_MAPPINGS] = 0x009E73,      [PART_LAZY_FREE] = 0xB3E2CD,   [PART_UNEXPLAINED] = 0x323F4B,
};

static double highest(const json_t *timeline, const char *field)
{
    double most = 0;
    for (size_t index = 0; index < json_array_size(timeline); index++) {
        most = fmax(most, entry_figure(json_array_get(timeline, index), field));
    }
    return most;
}

static void draw_process(struct panel *panel, const json_t *process, double least_top)
{
    const json_t *timeline = json_object_get(process, "timeline");
    double peak = highest(timeline, "rss_bytes");
    struct axis x = axis_fit(UNIT_NANOSECONDS, 0, highest(timeline, "time_ns"));
    struct axis y = axis_fit(UNIT_BYTES, 0, fmax(peak, least_top) * 1.03);
    char *sums = NULL;
    char *colour_rows = NULL;
    for (size_t index = 0; index < json_array_size(timeline); index++) {
        const json_t *account = json_array_get(timeline, index);
        double row[1 + PART_COUNT] = {entry_figure(account, "time_ns") / x.unit};
        for (enum part part = 0; part < PART_COUNT; part++) {
            row[1 + part] = (part ? row[part] : 0) +
                            fmax(entry_figure(account, part_names[part].field), 0) / y.unit;
        }
        block_row(&sums, row, COUNT_OF(row));
    }
    for (enum part part = 0; part < PART_COUNT; part++) {
        BLOCK_ROW(&colour_rows, colours[part]);
        if (highest(timeline, part_names[part].field) >= LEAST_SHARE * peak) {
            panel_add_legend(panel, (struct look){colours[part], SQUARE},
                             part_label(part, process));
        }
    }
    panel_set_block(panel, "sums", sums);
    panel_set_block(panel, "colours", colour_rows);
    axis_define(panel, "x", x, "time");
    axis_define(panel, "y", y, "RSS");
}

/* The panels of several cells reach up to one RSS, `least_top`, so that they can be compared. */
static void add_panels(struct chart *chart, const json_t *explanation, double least_top)
{
    const json_t *processes = json_object_get(explanation, "leaks");
    const char *label = explanation_label(explanation);
    for (size_t index = 0; index < json_array_size(processes); index++) {
        const json_t *process = json_array_get(processes, index);
        const json_t *timeline = json_object_get(process, "timeline");
        if (json_array_size(timeline) < 2 ||
            !(highest(timeline, "time_ns") > 0 && highest(timeline, "rss_bytes") > 0)) {
            continue;
        }
        char *title = *label ? explanation_name_process(explanation, process)
                             : text_format("process %.0f (%s)", entry_figure(process, "pid"),
                                           member_text(process, "origin"));
        struct panel *panel = chart_add_panel(chart, accounts_script, title, BODY_HEIGHT);
        free(title);
        if (panel) {
            panel->width =
                json_array_size(processes) == 1 && !*label ? 2 * PANEL_WIDTH : PANEL_WIDTH;
            draw_process(panel, process, least_top);
        }
    }
}

static double highest_of_cells(const json_t *explanations)
{
    double most = 0;
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        const json_t *processes = json_object_get(json_array_get(explanations, index), "leaks");
        for (size_t each = 0; each < json_array_size(processes); each++) {
            const json_t *timeline = json_object_get(json_array_get(processes, each), "timeline");
            most = fmax(most, highest(timeline, "rss_bytes"));
        }
    }
    return most;
}

void chart_accounts(struct chart *chart, const struct view *view)
{
    json_t *explanations = explanations_of(results_details(view->results));
    chart->title = "Where the memory goes";
    chart->caption = "The parts add up to the RSS. Garbage is known when a collection frees it, so "
                     "between collections it is an estimate. This run was not timed.";
    chart_ration(chart, 1, MOST_PROCESSES);
    double least_top = json_array_size(explanations) > 1 ? highest_of_cells(explanations) : 0;
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        add_panels(chart, json_array_get(explanations, index), least_top);
    }
    json_decref(explanations);
}
