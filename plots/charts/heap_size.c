/* Speed against the size of the heap, for a workload that ran with heaps of very different sizes: a
 * line for each allocator. Places along the axis are logarithms of bytes, to base 2. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/runtime.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    BODY_HEIGHT = 210,
    MAX_SIZES = 24,
    LEAST_SPAN = 1,
};

/* A work, under its first cell. */
struct size {
    const struct cell_results *cell;
    double place;
};

static int by_place(const void *left, const void *right)
{
    double first = ((const struct size *)left)->place;
    double second = ((const struct size *)right)->place;
    return (first > second) - (first < second);
}

static size_t find_sizes(const struct group *group, struct size *sizes)
{
    json_t *seen = json_object();
    size_t count = 0;
    for (size_t index = 0; index < group->count && count < MAX_SIZES; index++) {
        const struct cell_results *cell = group->members[index].cell;
        const char *work = member_text(cell->first, "work");
        if (!json_object_get(seen, work) && !cell->failure && cell_heap_bytes(cell) > 0) {
            json_object_set_new(seen, work, json_true());
            sizes[count++] = (struct size){cell, log2(cell_heap_bytes(cell))};
        }
    }
    json_decref(seen);
    qsort(sizes, count, sizeof *sizes, by_place);
    return count;
}

static double speed_at(const struct group *group, const char *allocator, const struct size *size)
{
    for (const struct member *each = group->members; each < group->members + group->count; each++) {
        if (strcmp(each->allocator, allocator) == 0 && cells_do_same_work(each->cell, size->cell)) {
            return member_median(each, group->speed->field);
        }
    }
    return NAN;
}

/* It reaches the caches on either side, if they are near. */
static void define_x_axis(struct panel *panel, const json_t *caches, double low, double high)
{
    char *marks = NULL;
    double first = floor(low - 0.5);
    double last = ceil(high + 0.5);
    for (size_t index = 0; index < json_array_size(caches); index++) {
        const json_t *cache = json_array_get(caches, index);
        double place = log2(entry_figure(cache, "size"));
        if (entry_figure(cache, "level") >= 2 && place > low - 3 && place < high + 3) {
            char *name = text_format("L%.0f cache", entry_figure(cache, "level"));
            BLOCK_ROW(&marks, place, panel_name(panel, name, PANEL_WIDTH));
            free(name);
            first = fmin(first, floor(place - 0.5));
            last = fmax(last, ceil(place + 1.5));
        }
    }
    char *ticks = NULL;
    int stride = (int)ceil((last - first) / 5);
    for (int power = (int)first; power <= (int)last; power += stride) {
        const char *text = figure_format(UNIT_BYTES, exp2(power)).text;
        BLOCK_ROW(&ticks, power, panel_name(panel, text, PANEL_WIDTH));
    }
    panel_set_block(panel, "marks", marks);
    panel_set_block(panel, "x_ticks", ticks);
    axis_define(panel, "x", (struct axis){1, "log scale", first, last, 0}, "heap size");
}

static void add_panel(struct chart *chart, const struct group *group, const json_t *caches)
{
    struct size sizes[MAX_SIZES];
    size_t count = find_sizes(group, sizes);
    if (count < 2 || sizes[count - 1].place - sizes[0].place < LEAST_SPAN) {
        return;
    }
    struct panel *panel = chart_add_panel(chart, lines_script, group->title, BODY_HEIGHT);
    if (!panel) {
        return;
    }
    double highest = 0;
    for (const struct member *each = group->members; each < group->members + group->count; each++) {
        for (const struct size *size = sizes; size < sizes + count; size++) {
            highest = fmax(highest, speed_at(group, each->allocator, size));
        }
    }
    struct axis y = axis_fit(group->speed->unit, 0, highest);
    json_t *drawn = json_object();
    char *block = NULL;
    for (const struct member *each = group->members; each < group->members + group->count; each++) {
        if (json_object_get(drawn, each->allocator)) {
            continue;
        }
        json_object_set_new(drawn, each->allocator, json_true());
        for (const struct size *size = sizes; size < sizes + count; size++) {
            BLOCK_ROW(&block, size->place, speed_at(group, each->allocator, size) / y.unit,
                      each->look.colour, each->look.point);
        }
        text_append(&block, "\n");
    }
    json_decref(drawn);
    panel_add_looks(panel, group);
    panel_set_block(panel, "lines", block);
    panel_set_number(panel, "point_size", 1);
    define_x_axis(panel, caches, sizes[0].place, sizes[count - 1].place);
    axis_define_metric(panel, "y", y, group, group->speed);
}

void chart_heap_size(struct chart *chart, const struct view *view)
{
    chart->title = "Speed against heap size";
    chart->caption =
        "Only the points were measured. A heap's size is the RSS that it adds under "
        "the first allocator. Between the second-level cache and twice the last level, "
        "speed depends on how much cache other work leaves.";
    chart->basis = "Medians of all runs.";
    const json_t *caches = json_object_get(results_context(view->results), "caches");
    for (size_t index = 0; index < view->workloads.count && !view->tune; index++) {
        add_panel(chart, &view->workloads.groups[index], caches);
    }
}
