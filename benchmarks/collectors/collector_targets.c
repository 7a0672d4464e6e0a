/* Prints each cell of the given results files beside `generational` on the same work. */
#include "benchmarks/ratios.h"
#include "gc/setup.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

#define PAUSE "pause_max_ns"
#define RSS "peak_rss_bytes"

static bool has_settings_of(const struct cell_results *cell, const struct cell_results *other)
{
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach((json_t *)other->settings, name, value)
    {
        if (!json_equal(value, json_object_get(cell->settings, name))) {
            return false;
        }
    }
    return true;
}

/* The cell of the default collector that has the most of this one's settings, and no others. */
static const struct cell_results *baseline_of(const struct cell_list *list,
                                              const struct cell_results *cell)
{
    const struct cell_results *best = NULL;
    for (const struct cell_results *each = list->cells; each < list->cells + list->count; each++) {
        if (strcmp(each->collector, DEFAULT_COLLECTOR) == 0 &&
            strcmp(each->workload, cell->workload) == 0 && has_settings_of(cell, each) &&
            (!best || json_object_size(each->settings) > json_object_size(best->settings))) {
            best = each;
        }
    }
    return ratios_require(list, cell->workload, cell->allocator,
                          best ? cell_variant(best) : DEFAULT_COLLECTOR);
}

static void add_figure(struct table *table, const struct cell_results *cell, const char *field,
                       double unit, const char *unit_name)
{
    double figure = cell_median(cell, field) / unit;
    if (figure > 0) {
        table_cell(table, "%.*f %s", figure < 100, figure, unit_name);
    } else {
        table_cell(table, "none");
    }
}

static void add_ratio(struct table *table, const struct cell_results *cell,
                      const struct cell_results *baseline, const char *field)
{
    if (cell_median(cell, field) > 0 && cell_median(baseline, field) > 0) {
        ratios_add(table, cell_ratio(cell, baseline, field, CONFIDENCE));
    } else {
        table_cell(table, "-");
    }
}

static void add_row(struct table *table, const struct cell_results *cell,
                    const struct cell_results *baseline)
{
    if (cell == baseline) {
        table_cell(table, "%s/%s", cell->workload, cell_variant(cell));
        add_figure(table, cell, "real_time", 1e6, "ms");
        add_figure(table, cell, "gc_time_ns", 1e6, "ms");
        add_figure(table, cell, RSS, 1 << 20, "MiB");
        add_figure(table, cell, PAUSE, 1e6, "ms");
        table_cell(table, "-");
        return;
    }
    table_cell(table, "%s", cell_variant(cell));
    add_ratio(table, cell, baseline, "real_time");
    add_ratio(table, cell, baseline, "gc_time_ns");
    add_ratio(table, cell, baseline, RSS);
    add_figure(table, cell, PAUSE, 1e6, "ms");
    add_ratio(table, baseline, cell, PAUSE);
}

static void print_cells(const struct cell_list *list)
{
    static const char *const headings[] = {
        "cell", "time", "collector time", "peak RSS", "longest pause", "times shorter",
    };
    struct table *table = ratios_table(headings, COUNT_OF(headings));
    const struct cell_results *end = list->cells + list->count;
    for (const struct cell_results *baseline = list->cells; baseline < end; baseline++) {
        ratios_require(list, baseline->workload, baseline->allocator, cell_variant(baseline));
        if (baseline_of(list, baseline) != baseline) {
            continue;
        }
        add_row(table, baseline, baseline);
        for (const struct cell_results *cell = list->cells; cell < end; cell++) {
            if (cell != baseline && baseline_of(list, cell) == baseline) {
                add_row(table, cell, baseline);
            }
        }
    }
    ratios_print(table);
}

int main(int count, char **arguments)
{
    if (count < 2) {
        fputs("usage: collector_targets RESULTS.json...\n", stderr);
        return 2;
    }
    for (int index = 1; index < count; index++) {
        ratios_read(arguments[index], print_cells);
    }
    return 0;
}
