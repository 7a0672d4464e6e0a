#include "plots/charts/axis.h"

#include "results/files/embed.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

EMBED_TEXT(lines_text, "plots/scripts/lines.gp");
const char *const lines_script = lines_text;

enum {
    MAX_TICK_WIDTH = 100,
    TICK_GAP = 6,
    MAX_LEGEND_ALLOCATORS = 12,
};

static const struct scale {
    enum unit unit;
    double size;
    const char *name;
} scales[] = {
    {UNIT_BYTES, 1, "bytes"},           {UNIT_BYTES, 0x1p10, "KiB"},
    {UNIT_BYTES, 0x1p20, "MiB"},        {UNIT_BYTES, 0x1p30, "GiB"},
    {UNIT_NANOSECONDS, 1, "ns"},        {UNIT_NANOSECONDS, 1e3, "µs"},
    {UNIT_NANOSECONDS, 1e6, "ms"},      {UNIT_NANOSECONDS, 1e9, "s"},
    {UNIT_PER_SECOND, 1e3, "thousand"}, {UNIT_PER_SECOND, 1e6, "million"},
    {UNIT_PER_SECOND, 1e9, "billion"},
};

/* 1, 2 or 5 times a power of ten, so that the span takes at most five steps. */
static double round_step(double span)
{
    double power = pow(10, floor(log10(span / 5)));
    double least = span / 5 / power;
    return power * (least <= 1 ? 1 : least <= 2 ? 2 : least <= 5 ? 5 : 10);
}

struct axis axis_fit(enum unit unit, double low, double high)
{
    struct axis axis = {.unit = 1, .unit_name = ""};
    for (const struct scale *scale = scales; scale < scales + COUNT_OF(scales); scale++) {
        if (scale->unit == unit && (scale->size == 1 || high >= scale->size)) {
            axis.unit = scale->size;
            axis.unit_name = scale->name;
        }
    }
    double span = fmax(high - low, high * 0.02) / axis.unit;
    span = span > 1e-9 ? span : 1;
    axis.low = fmax(low / axis.unit - span * 0.08, 0);
    axis.high = high / axis.unit + span * (low > 0 ? 0.08 : 0.04);
    axis.step = round_step(axis.high - axis.low);
    return axis;
}

struct axis axis_of_durations(double shortest, double longest)
{
    return (struct axis){
        .unit = 1,
        .unit_name = "log scale",
        .low = pow(10, floor(log10(fmax(shortest * 0.9, 1)))),
        .high = pow(10, ceil(log10(fmax(longest * 1.1, 10)))),
    };
}

/* Frees the title. */
static void define_titled(struct panel *panel, const char *name, struct axis axis, char *title)
{
    const char *const suffixes[] = {"min", "max", "step"};
    const double values[] = {axis.low, axis.high, axis.step};
    char variable[16];
    for (size_t index = 0; index < COUNT_OF(values); index++) {
        snprintf(variable, sizeof variable, "%s_%s", name, suffixes[index]);
        panel_set_number(panel, variable, values[index]);
    }
    snprintf(variable, sizeof variable, "%s_title", name);
    panel_set_text(panel, variable, title);
    free(title);
}

static char *title_with_unit(struct axis axis, const char *what)
{
    return *axis.unit_name ? text_format("%s (%s)", what, axis.unit_name) : text_copy(what);
}

char *axis_title(struct axis axis, const struct group *group, const struct metric *metric)
{
    if (metric->unit != UNIT_PER_SECOND) {
        return title_with_unit(axis, metric->label);
    }
    return text_format("%s%s%ss per second", axis.unit_name, *axis.unit_name ? " " : "",
                       group->item);
}

void axis_define(struct panel *panel, const char *name, struct axis axis, const char *what)
{
    define_titled(panel, name, axis, title_with_unit(axis, what));
}

void axis_define_metric(struct panel *panel, const char *name, struct axis axis,
                        const struct group *group, const struct metric *metric)
{
    define_titled(panel, name, axis, axis_title(axis, group, metric));
}

int axis_define_values(struct panel *panel, const char *name, const struct dimension *dimension,
                       int length)
{
    int widest = 0;
    for (size_t place = 0; place < dimension->count; place++) {
        widest = (int)fmin(fmax(widest, text_pixels(dimension->values[place])), MAX_TICK_WIDTH);
    }
    int needed = strcmp(name, "x") == 0 ? widest + TICK_GAP : PANEL_LINE_HEIGHT - TICK_GAP;
    size_t stride = (size_t)ceil((double)needed * dimension->count / length);
    char *block = NULL;
    for (size_t place = 0; place < dimension->count; place += stride) {
        BLOCK_ROW(&block, place, panel_name(panel, dimension->values[place], MAX_TICK_WIDTH));
    }
    char variable[16];
    snprintf(variable, sizeof variable, "%s_ticks", name);
    panel_set_block(panel, variable, block);
    snprintf(variable, sizeof variable, "%s_count", name);
    panel_set_number(panel, variable, dimension->count);
    snprintf(variable, sizeof variable, "%s_title", name);
    panel_set_text(panel, variable, dimension->key);
    return widest;
}

struct panel *chart_add_group_panel(struct chart *chart, const char *script,
                                    const struct group *group, int body_height)
{
    const struct cell_results *cell = group->members[0].cell;
    const char *work = member_text(cell->first, "work");
    size_t length = strlen(cell->workload);
    if (strlen(group->title) <= strlen(work) || strlen(work) <= length ||
        strncmp(group->title, work, strlen(work)) != 0) {
        return chart_add_panel(chart, script, group->title, body_height);
    }
    char *title = text_format("%s%s", cell->workload, group->title + strlen(work));
    struct panel *panel = chart_add_panel(chart, script, title, body_height);
    if (panel) {
        panel_add_note(panel, work + length + 1);
    }
    free(title);
    return panel;
}

void panel_add_looks(struct panel *panel, const struct group *group)
{
    json_t *seen = json_object();
    for (size_t index = 0; index < group->count; index++) {
        const struct member *member = &group->members[index];
        if (!member->cell->failure && !json_object_get(seen, member->legend) &&
            json_object_size(seen) < MAX_LEGEND_ALLOCATORS) {
            json_object_set_new(seen, member->legend, json_true());
            panel_add_legend(panel, member->look, member->legend);
        }
    }
    json_decref(seen);
}

struct estimate member_estimate(const struct member *member, const char *field)
{
    double median = member_median(member, field);
    if (isnan(median)) {
        return (struct estimate){NAN, NAN, NAN};
    }
    size_t count = 0;
    double *figures = cell_figures(member->cell, field, &count);
    struct interval interval = sample_median_interval(figures, count, REPORT_CONFIDENCE);
    free(figures);
    return (struct estimate){median, interval.low, interval.high};
}

double column_number(const json_t *table, const char *column, size_t index)
{
    const json_t *value = json_array_get(json_object_get(table, column), index);
    return json_is_number(value) ? json_number_value(value) : NAN;
}
