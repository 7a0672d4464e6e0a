#include "results/text/overview.h"

#include "results/cells.h"
#include "results/difference.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/range.h"
#include "results/results.h"
#include "results/runtime.h"
#include "results/statistics/summary.h"
#include "results/steady.h"
#include "results/text/prose.h"
#include "results/text/wrap.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define THROUGHPUT "items_per_second"

/* Starting and stopping the clock costs about a microsecond, and an interrupt tens of them. */
#define SHORTEST_SOUND_PASS_NS 2e6

enum {
    MOST_SIFTED_ROWS = 64 /* a longer table shows every default */
};

/* The cells of one workload in one runtime, each next to those it is compared with. */
struct section {
    const struct cell_list *list;
    const struct cell_results **rows;
    size_t count;
    bool has_allocators; /* more than one */
    bool has_variants;
    bool has_twins;    /* in the whole list */
    bool has_unsteady; /* after steady passes */
    bool is_brief;     /* for a terminal */
};

static double cell_spread(const struct cell_results *cell, const char *field)
{
    size_t count = 0;
    double *figures = cell_figures(cell, field, &count);
    double spread = sample_spread(figures, count);
    free(figures);
    return spread;
}

static bool has_figure(const struct cell_results *const *cells, size_t count, const char *field)
{
    for (size_t index = 0; index < count; index++) {
        if (!isnan(cell_median(cells[index], field))) {
            return true;
        }
    }
    return false;
}

struct row {
    const struct cell_results *leader; /* the same work under the first allocator */
    const struct cell_results *cell;
};

static int by_leader(const void *left, const void *right)
{
    const struct row *first = left;
    const struct row *second = right;
    if (first->leader != second->leader) {
        return first->leader < second->leader ? -1 : 1;
    }
    return (first->cell > second->cell) - (first->cell < second->cell);
}

static struct section gather(const struct cell_list *list, const struct cell_results *opener)
{
    struct section section = {list, memory_array(list->count, sizeof *section.rows), .count = 0};
    struct row *rows = memory_array(list->count, sizeof *rows);
    for (const struct cell_results *cell = opener; cell < list->cells + list->count; cell++) {
        if (strcmp(cell->workload, opener->workload) == 0 &&
            strcmp(cell->python, opener->python) == 0) {
            const struct cell_results *leader = cells_first_allocator(list, cell);
            rows[section.count++] = (struct row){leader, cell};
            section.has_unsteady |= cell_has_steady_passes(cell) && cell_unsteady_reason(cell);
            section.has_allocators |= leader != cell;
            section.has_variants |= cells_first_variant(list, cell) != cell;
        }
    }
    qsort(rows, section.count, sizeof *rows, by_leader);
    for (size_t index = 0; index < section.count; index++) {
        section.rows[index] = rows[index].cell;
    }
    free(rows);
    return section;
}

/* The two cells have the same settings, but for the one with that key, which only `other` has. */
static bool differs_only_in(const struct cell_results *cell, const struct cell_results *other,
                            const char *key)
{
    json_t *rest = json_copy((json_t *)other->settings);
    bool differs = json_object_del(rest, key) == 0 && json_equal(rest, cell->settings);
    json_decref(rest);
    return differs && strcmp(cell->collector, other->collector) == 0;
}

/* Where a filter has left only some of the combinations, most defaults tell the reader nothing. */
static bool shows_default(const struct section *section, const struct cell_results *cell,
                          const char *key)
{
    bool is_varied = false;
    for (size_t index = 0; index < section->count && section->count <= MOST_SIFTED_ROWS; index++) {
        if (differs_only_in(cell, section->rows[index], key)) {
            return true;
        }
        is_varied |= *cell_setting(section->rows[index], key) != '\0';
    }
    return !is_varied;
}

/* A cell's name leaves out a setting at its default, but a sweep's table must show that value. */
static void add_variant(struct table *table, const struct section *section,
                        const struct cell_results *cell)
{
    char *label = section->has_twins ? cell_variant_in_runtime(cell)
                                     : text_copy(*cell->workload ? cell_variant(cell) : cell->name);
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(json_object_get(cell->first, "defaults"), key, value)
    {
        if (shows_default(section, cell, key)) {
            text_append(&label, "/%s:%s", key,
                        json_is_string(value) ? json_string_value(value) : "?");
        }
    }
    table_cell(table, "%s", section->is_brief ? variant_briefly(label) : label);
    free(label);
}

static void add_row(struct table *table, const struct section *section,
                    const struct cell_results *cell, const bool *shown)
{
    const struct cell_results *allocator = cells_first_allocator(section->list, cell);
    double spread = cell_spread(cell, THROUGHPUT);
    add_variant(table, section, cell);
    table_cell(table, "%s", cell->allocator);
    table_cell(table, "%s",
               cell->failure ? "FAILED"
                             : units_format(UNIT_PER_SECOND, cell_median(cell, THROUGHPUT)).text);
    table_cell(table, isnan(spread) ? "-" : "%.0f%%", 100 * spread);
    if (section->has_unsteady) {
        table_cell(table, "%s", cell->failure ? "-" : cell_unsteady_reason(cell) ? "NO" : "yes");
    }
    if (section->has_allocators) {
        prose_ratio_cell(table, cell, allocator, THROUGHPUT, true);
    }
    if (section->has_variants) {
        prose_ratio_cell(table, cell, cells_first_variant(section->list, cell), THROUGHPUT,
                         !section->has_allocators);
    }
    table_cell(table, "%s", units_format(UNIT_BYTES, cell_median(cell, "peak_rss_bytes")).text);
    if (section->has_allocators) {
        prose_ratio_cell(table, cell, allocator, "peak_rss_bytes", false);
    }
    for (size_t index = 0; metrics[index].field; index++) {
        if (shown[index]) {
            double median = cell_median(cell, metrics[index].field);
            table_cell(table, "%s", units_format(metrics[index].unit, median).text);
        }
    }
}

/* Adds a column for each metric that is wanted and that some cell has. The caller frees the flags.
 */
static bool *add_metric_columns(struct table *table, const struct cell_results *const *cells,
                                size_t count, bool wants_all)
{
    size_t total = 0;
    while (metrics[total].field) {
        total++;
    }
    bool *shown = memory_array(total, sizeof *shown);
    for (size_t index = 0; index < total; index++) {
        const struct metric *metric = &metrics[index];
        shown[index] = (wants_all || metric->in_table) && has_figure(cells, count, metric->field);
        if (shown[index]) {
            table_column(table, wants_all ? metric->field : metric->label, true);
        }
    }
    return shown;
}

static void write_section(const struct section *section, enum table_format format, FILE *stream)
{
    const struct cell_results *first = section->rows[0];
    char *versus = text_format("vs %s", first->allocator);
    struct table *table = table_create();
    table_column(table, "collector", false);
    table_column(table, "allocator", false);
    table_column(table, "throughput", true);
    table_column(table, "+-", true);
    if (section->has_unsteady) {
        table_column(table, "steady", true);
    }
    if (section->has_allocators) {
        table_column(table, versus, true);
    }
    if (section->has_variants) {
        table_column(table, "vs first", true);
    }
    table_column(table, "peak RSS", true);
    if (section->has_allocators) {
        table_column(table, versus, true);
    }
    bool *shown = add_metric_columns(table, section->rows, section->count, false);
    for (size_t index = 0; index < section->count; index++) {
        add_row(table, section, section->rows[index], shown);
    }
    const char *item = member_text(first->first, "item");
    char *runtime = section->has_twins ? entry_runtime(first->first) : text_copy("");
    prose_write(format, stream, *item ? "%s%s%s (one item: %s)" : "%s%s%s%s", first->workload,
                *runtime ? " " : "", runtime, item);
    free(runtime);
    const char *const dispensable[] = {"pause p50",
                                       "pause p99",
                                       "peak live",
                                       "gc time",
                                       "+-",
                                       "instructions",
                                       "final RSS",
                                       "uncollectable",
                                       section->has_allocators ? versus : "",
                                       "worker dirty",
                                       "longest free",
                                       section->has_allocators ? "vs first" : "",
                                       "pause max",
                                       NULL};
    table_may_leave_out(table, dispensable);
    table_write(table, format, stream);
    fputc('\n', stream);
    table_destroy(table);
    free(shown);
    free(versus);
}

static void write_notes(const json_t *results, const struct cell_list *list, bool has_variants,
                        enum table_format format, FILE *stream)
{
    size_t most = 0;
    size_t brief = 0;
    bool has_steady_passes = false;
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        most = cell->count > most ? cell->count : most;
        has_steady_passes |= cell_has_steady_passes(cell);
        brief +=
            cell->count > 0 && cell_median(cell, "real_time") * cell_median(cell, "iterations") <
                                   SHORTEST_SOUND_PASS_NS;
    }
    prose_explain_ratios(most, format, stream);
    if (most > 1 && has_steady_passes) {
        prose_write(format, stream, "%s", RANGE_EXPLANATION);
    }
    if (has_variants) {
        prose_write(format, stream,
                    "\"vs first\" is speed against the same allocator's first row.");
    }
    double settle_ns = entry_figure(json_object_get(results_details(results), "work"), "settle_ns");
    if (most > 0 && settle_ns > 0) {
        prose_write(format, stream, "Final RSS was read %s after the work.",
                    units_format(UNIT_NANOSECONDS, settle_ns).text);
    } else if (most > 0 && settle_ns == 0) {
        prose_write(format, stream,
                    "Final RSS was read straight after the work; --settle waits first.");
    }
    if (brief > 0) {
        prose_write(format, stream,
                    "Warning: %zu of the cells ran for under 2 ms, too briefly to time "
                    "well; raise --scale or --min-time.",
                    brief);
    }
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (cell->failure) {
            prose_write(format, stream, "FAILED %s: %s", cell->name, cell->failure);
        }
    }
}

static void write_sections(const json_t *results, const struct cell_list *list,
                           enum table_format format, FILE *stream)
{
    json_t *written = json_object();
    bool has_variants = false;
    bool has_twins = cells_have_twins(list);
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        char *key = text_format("%s\n%s", cell->workload, cell->python);
        if (!json_object_get(written, key)) {
            json_object_set_new(written, key, json_true());
            struct section section = gather(list, cell);
            section.has_twins = has_twins;
            section.is_brief = format == TABLE_TEXT && stream_columns(stream) > 0;
            if (section.count > 0) {
                write_section(&section, format, stream);
            }
            has_variants |= section.has_variants;
            free(section.rows);
        }
        free(key);
    }
    json_decref(written);
    write_notes(results, list, has_variants, format, stream);
}

static void add_csv_row(struct table *table, const struct cell_list *list,
                        const struct cell_results *cell, const bool *shown)
{
    const struct cell_results *baseline = cells_baseline(list, cell);
    struct ratio ratio = cell_difference(cell, baseline, metric_find(THROUGHPUT), USUAL_RULE).ratio;
    const char *texts[] = {cell->name,      cell->workload, cell->allocator,
                           cell->collector, cell->model,    cell->failure ? cell->failure : "",
                           baseline->name};
    const double numbers[] = {(double)cell->count, cell_spread(cell, THROUGHPUT), ratio.estimate,
                              ratio.low, ratio.high};
    for (size_t index = 0; index < COUNT_OF(texts); index++) {
        table_cell(table, "%s", texts[index]);
    }
    for (size_t index = 0; index < COUNT_OF(numbers); index++) {
        table_number(table, numbers[index]);
    }
    for (size_t index = 0; metrics[index].field; index++) {
        if (shown[index]) {
            table_number(table, cell_median(cell, metrics[index].field));
        }
    }
    const json_t *steady = json_object_get(cell->first, "steady");
    table_cell(table, "%s", cell->python);
    table_cell(table, "%s", !steady ? "" : cell_unsteady_reason(cell) ? "false" : "true");
}

static void write_csv(const struct cell_list *list, FILE *stream)
{
    static const char *const headings[] = {
        "name",
        "workload",
        "allocator",
        "collector",
        "model",
        "error",
        "baseline",
        "repetitions",
        "throughput_spread",
        "throughput_ratio",
        "throughput_ratio_low",
        "throughput_ratio_high",
    };
    struct table *table = table_create();
    for (size_t index = 0; index < COUNT_OF(headings); index++) {
        table_column(table, headings[index], false);
    }
    const struct cell_results **cells = memory_array(list->count, sizeof *cells);
    for (size_t index = 0; index < list->count; index++) {
        cells[index] = &list->cells[index];
    }
    bool *shown = add_metric_columns(table, cells, list->count, true);
    table_column(table, "python", false);
    table_column(table, "steady", false);
    for (size_t index = 0; index < list->count; index++) {
        add_csv_row(table, list, &list->cells[index], shown);
    }
    table_write(table, TABLE_CSV, stream);
    table_destroy(table);
    free(shown);
    free(cells);
}

void overview_write(const json_t *results, enum table_format format, FILE *stream)
{
    struct cell_list list = cells_group(results);
    if (format == TABLE_CSV) {
        write_csv(&list, stream);
    } else {
        write_sections(results, &list, format, stream);
    }
    cells_free(&list);
}
