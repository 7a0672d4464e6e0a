/* Sweep curves: speed, memory and pauses against each setting that took three values or more. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

EMBED_TEXT(curves_script, "plots/scripts/curves.gp");

enum {
    BODY_HEIGHT = 230,
    PLOT_WIDTH = PANEL_WIDTH - 88,
    MIN_POINTS = 3,
    MAX_CURVES = 10,
    MAX_VARIANTS = 2, /* of the other settings, for each that is swept */
};

/* The series of one variant: a curve for each allocator. */
struct bundle {
    const struct group *group;
    const struct dimension *dimension;
    const struct series *curves[MAX_CURVES];
    size_t count;
};

static double highest_figure(const struct bundle *bundle, const char *field)
{
    double highest = 0;
    for (size_t curve = 0; curve < bundle->count; curve++) {
        const struct series *series = bundle->curves[curve];
        for (size_t index = 0; index < series->count; index++) {
            highest = fmax(highest, member_estimate(series->members[index], field).high);
        }
    }
    return highest;
}

static void append_curve(char **block, const struct series *series,
                         const struct dimension *dimension, const char *field, double unit)
{
    struct estimate *points = memory_array(dimension->count, sizeof *points);
    for (size_t place = 0; place < dimension->count; place++) {
        points[place] = (struct estimate){NAN, NAN, NAN};
    }
    for (size_t index = 0; index < series->count; index++) {
        const struct member *member = series->members[index];
        points[dimension_place(dimension, member)] = member_estimate(member, field);
    }
    struct look look = series->members[0]->look;
    for (size_t place = 0; place < dimension->count; place++) {
        BLOCK_ROW(block, place, points[place].median / unit, points[place].low / unit,
                  points[place].high / unit, look.colour, look.point);
    }
    text_append(block, "\n");
    free(points);
}

static void add_panel(struct chart *chart, const struct bundle *bundle, const struct metric *metric)
{
    double highest = highest_figure(bundle, metric->field);
    struct panel *panel =
        highest > 0 ? chart_add_panel(chart, curves_script, bundle->group->title, BODY_HEIGHT)
                    : NULL;
    if (!panel) {
        return;
    }
    panel_add_note(panel, bundle->curves[0]->variant);
    struct axis y = axis_fit(metric->unit, 0, highest);
    char *block = NULL;
    for (size_t curve = 0; curve < bundle->count; curve++) {
        const struct series *series = bundle->curves[curve];
        append_curve(&block, series, bundle->dimension, metric->field, y.unit);
        panel_add_legend(panel, series->members[0]->look, series->members[0]->legend);
    }
    panel_set_block(panel, "curves", block);
    axis_define_values(panel, "x", bundle->dimension, PLOT_WIDTH);
    axis_define_metric(panel, "y", y, bundle->group, metric);
}

/* Leaves the bundle empty unless `first` is the first curve of its variant. */
static void gather(struct bundle *bundle, const struct series_list *list,
                   const struct series *first)
{
    for (const struct series *series = list->series; series < list->series + list->count;
         series++) {
        if (series->count < MIN_POINTS || strcmp(series->variant, first->variant) != 0) {
            continue;
        }
        if (series < first) {
            return;
        }
        if (bundle->count < MAX_CURVES) {
            bundle->curves[bundle->count++] = series;
        }
    }
}

static void add_dimension(struct chart *chart, const struct group *group, const struct sweep *sweep,
                          const struct dimension *dimension)
{
    struct series_list list = series_along(group, dimension, NULL);
    for (size_t index = 0; index < list.count; index++) {
        struct bundle bundle = {.group = group, .dimension = dimension};
        if (list.series[index].count >= MIN_POINTS) {
            gather(&bundle, &list, &list.series[index]);
        }
        for (size_t metric = 0; bundle.count > 0 && metric < SWEEP_METRICS; metric++) {
            add_panel(chart, &bundle, sweep->metrics[metric]);
        }
    }
    series_free(&list);
}

void chart_sweeps(struct chart *chart, const struct view *view)
{
    chart->title = "Sweeps";
    chart->caption = "One setting at a time, its values evenly spaced.";
    chart->basis = view->basis;
    chart->in_threes = true;
    /* The candidates of a search lie on no grid. */
    for (size_t index = 0; index < view->workloads.count && !view->tune; index++) {
        const struct group *group = &view->workloads.groups[index];
        struct sweep sweep = sweep_of(group);
        for (size_t dimension = 0; dimension < sweep.count; dimension++) {
            size_t variants = sweep.count > 1 ? 1 : MAX_VARIANTS;
            chart_ration(chart, 1, variants * SWEEP_METRICS);
            add_dimension(chart, group, &sweep, &sweep.dimensions[dimension]);
        }
        sweep_free(&sweep);
    }
}
