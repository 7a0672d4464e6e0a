/* Speed and RSS over a steady pass: two panels for each group, with a line for each cell. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/memory.h"
#include "results/statistics/summary.h"
#include "results/steady.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    BODY_HEIGHT = 220,
    MAX_LINES = 10,
    SLICES_PER_POINT = 8, /* so that a point holds about one full collection or more */
    MAX_POINTS = 16,
};

/* A cell that keeps growing may leave the chart, so that the steady cells can be told apart. */
#define MOST_OVER_STEADY 2.5

enum figure {
    FIGURE_SPEED,
    FIGURE_RSS,
};

struct line {
    const struct member *member;
    double items[MAX_POINTS]; /* done by the middle of the point's slices */
    double figures[MAX_POINTS];
    size_t count;
};

static double sum_of(const json_t *slices, const char *column, size_t first, size_t end)
{
    double sum = 0;
    for (size_t index = first; index < end; index++) {
        sum += column_number(slices, column, index);
    }
    return sum;
}

static double figure_of(const json_t *slices, enum figure figure, size_t first)
{
    size_t end = first + SLICES_PER_POINT;
    return figure == FIGURE_RSS
               ? sum_of(slices, "rss_bytes", first, end) / SLICES_PER_POINT
               : 1e9 * sum_of(slices, "items", first, end) / sum_of(slices, "time_ns", first, end);
}

static struct line line_of(const struct member *member, enum figure figure)
{
    const struct cell_results *cell = member->cell;
    const json_t *slices = json_object_get(cell->entries[0], "slices");
    size_t points = json_array_size(json_object_get(slices, "items")) / SLICES_PER_POINT;
    struct line line = {member, .count = points < MAX_POINTS ? points : MAX_POINTS};
    double *values = memory_array(cell->count, sizeof *values);
    for (size_t point = 0; point < line.count; point++) {
        size_t first = point * SLICES_PER_POINT;
        size_t count = 0;
        for (size_t round = 0; round < cell->count; round++) {
            values[count] =
                figure_of(json_object_get(cell->entries[round], "slices"), figure, first);
            count += isfinite(values[count]);
        }
        line.items[point] = sum_of(slices, "items", 0, first + SLICES_PER_POINT / 2);
        line.figures[point] = sample_median(values, count);
    }
    free(values);
    return line;
}

static double highest_figure(const struct line *lines, size_t count)
{
    double highest = 0;
    double steady = 0;
    for (const struct line *line = lines; line < lines + count; line++) {
        for (size_t point = 0; point < line->count; point++) {
            highest = fmax(highest, line->figures[point]);
            steady = cell_unsteady_reason(line->member->cell) ? steady
                                                              : fmax(steady, line->figures[point]);
        }
    }
    return steady > 0 ? fmin(highest, MOST_OVER_STEADY * steady) : highest;
}

/* The first variant has its allocators' looks. Any other cell gets a look of its own. */
static struct look look_of(const struct group *group, const struct member *member, size_t *others)
{
    static const struct look looks[] = {{0x1F2933, 6},  {0x8C564B, 4},  {0x7B3FA0, 8},
                                        {0x9AA5B1, 12}, {0x56B4E9, 10}, {0x808000, 14}};
    return strcmp(member->variant, group->members[0].variant) == 0
               ? member->look
               : looks[(*others)++ % COUNT_OF(looks)];
}

static void define_x_axis(struct panel *panel, const struct group *group, const json_t *slices,
                          struct axis x)
{
    char *title = text_format("%s%s%ss done", x.unit_name, *x.unit_name ? " " : "", group->item);
    x.unit_name = "";
    axis_define(panel, "x", x, title);
    free(title);
    char *marks = NULL;
    size_t ageing = (size_t)fmin(fmax(entry_figure(slices, "ageing"), 0),
                                 (double)json_array_size(json_object_get(slices, "items")));
    BLOCK_ROW(&marks, sum_of(slices, "items", 0, ageing) / x.unit,
              panel_name(panel, "timed from here", PANEL_WIDTH));
    panel_set_block(panel, "marks", marks);
}

static void add_panel(struct chart *chart, const struct group *group, enum figure figure)
{
    struct line lines[MAX_LINES];
    size_t count = 0;
    size_t left_out = 0;
    for (const struct member *each = group->members; each < group->members + group->count; each++) {
        if (!each->cell->failure && cell_has_steady_passes(each->cell) && count < MAX_LINES) {
            lines[count++] = line_of(each, figure);
        } else {
            left_out += !each->cell->failure;
        }
    }
    double highest = highest_figure(lines, count);
    struct panel *panel = count > 0 && highest > 0
                              ? chart_add_group_panel(chart, lines_script, group, BODY_HEIGHT)
                              : NULL;
    if (!panel) {
        return;
    }
    panel_add_note(panel, left_out ? "The first ten cells" : "");
    const json_t *slices = json_object_get(lines->member->cell->entries[0], "slices");
    const struct metric *speed = metric_find("items_per_second");
    struct axis x = axis_fit(UNIT_PER_SECOND, 0, entry_figure(slices, "items"));
    struct axis y = axis_fit(figure == FIGURE_RSS ? UNIT_BYTES : speed->unit, 0, highest);
    char *block = NULL;
    size_t others = 0;
    for (const struct line *line = lines; line < lines + count; line++) {
        struct look look = look_of(group, line->member, &others);
        for (size_t point = 0; point < line->count; point++) {
            BLOCK_ROW(&block, line->items[point] / x.unit, line->figures[point] / y.unit,
                      look.colour, look.point);
        }
        text_append(&block, "\n");
        bool is_first_variant = strcmp(line->member->variant, group->members[0].variant) == 0;
        bool has_first_allocator = strcmp(line->member->allocator, group->members->allocator) == 0;
        panel_add_legend(panel, look,
                         is_first_variant      ? line->member->allocator
                         : has_first_allocator ? line->member->variant
                                               : line->member->label);
    }
    panel_set_block(panel, "lines", block);
    panel_set_number(panel, "point_size", 0.7);
    define_x_axis(panel, group, slices, x);
    if (figure == FIGURE_RSS) {
        axis_define(panel, "y", y, "RSS");
    } else {
        axis_define_metric(panel, "y", y, group, speed);
    }
}

void chart_ageing(struct chart *chart, const struct view *view)
{
    chart->title = "Speed and RSS as the heap ages";
    chart->caption =
        "Each pass ages its heap before the timing starts. A cell is steady if both "
        "of its lines are level from there on. A line that leaves the top keeps rising.";
    chart->basis = "Medians of all runs.";
    for (size_t index = 0; index < view->groups.count && !view->tune; index++) {
        add_panel(chart, &view->groups.groups[index], FIGURE_SPEED);
        add_panel(chart, &view->groups.groups[index], FIGURE_RSS);
    }
}
