#include "results/text/program_summary.h"

#include "results/cells.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/statistics/summary.h"
#include "results/text/listing.h"
#include "results/text/prose.h"
#include "results/text/wrap.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    SHOWN_PROCESSES = 24,
    FIGURES_WIDTH = 60, /* of the time, its ratio and the peak, which every terminal gets */
    PYTHON_WIDTH = 9,
};

static struct figure_text figure_of(const json_t *object, const char *field, enum unit unit)
{
    return units_format(unit, entry_figure(object, field));
}

static bool has(const json_t *entry, const char *field)
{
    return !isnan(entry_figure(entry, field));
}

static double element(const json_t *entry, const char *field, size_t index)
{
    return json_number_value(json_array_get(json_object_get(entry, field), index));
}

static void add_figure(struct table *table, const json_t *entry, const char *field,
                       const char *remark)
{
    const struct metric *metric = metric_find(field);
    if (has(entry, field)) {
        table_cell(table, "%s", metric->label);
        table_cell(table, "%s", figure_of(entry, field, metric->unit).text);
        table_cell(table, "%s", remark);
    }
}

static void add_arena_figures(struct table *table, const json_t *entry)
{
    if (!has(entry, "arenas")) {
        return;
    }
    char *peak =
        text_format("of %s; %.0f were given back", figure_of(entry, "arena_bytes", UNIT_BYTES).text,
                    entry_figure(entry, "arenas_released"));
    char *end = text_copy("at the end");
    if (has(entry, "allocator_allocated_bytes")) {
        double used = entry_figure(entry, "allocator_allocated_bytes");
        text_append(
            &end, "; %s of them in use (%s)",
            units_format(UNIT_FRACTION, used / entry_figure(entry, "allocator_mapped_bytes")).text,
            units_format(UNIT_BYTES, used).text);
    }
    add_figure(table, entry, "arenas_peak", peak);
    add_figure(table, entry, "arenas", end);
    free(end);
    free(peak);
}

/* Which of several processes the final RSS covers. */
static const char *final_rss_scope(const json_t *entry)
{
    if (entry_failed(entry)) {
        return "";
    }
    /* Only a command that ended by itself has a count of page faults. */
    return has(entry, "page_faults") ? "of the largest process" : "all processes added up";
}

static void write_figures(const json_t *entry, enum table_format format, FILE *stream)
{
    bool has_load = has(entry, "startup_time_ns");
    bool has_several = has(entry, "peak_pss_bytes");
    char *share =
        has(entry, "gc_share")
            ? text_format("%s of the run", figure_of(entry, "gc_share", UNIT_FRACTION).text)
            : text_copy("");
    struct table *table = table_create();
    table_column(table, "figure", false);
    table_column(table, "value", true);
    table_column(table, "", false);
    add_figure(table, entry, "startup_time_ns", "until the load began");
    add_figure(table, entry, "real_time", has_load ? "of the load" : "");
    add_figure(table, entry, "cpu_time", has_load ? "of the server, under the load" : "");
    add_figure(table, entry, "requests_per_second", "as the load reports them");
    add_figure(table, entry, "request_errors", "");
    add_figure(table, entry, "latency_p50_ns", "");
    add_figure(table, entry, "latency_p99_ns", "");
    add_figure(table, entry, "latency_max_ns", "");
    add_figure(table, entry, "gc_time_ns", share);
    add_figure(table, entry, "exit_time_ns", "after the program's last line");
    add_figure(table, entry, "peak_rss_bytes", has_several ? "all processes added up" : "");
    add_figure(table, entry, "peak_pss_bytes", "the same, with shared pages counted once");
    add_figure(table, entry, "final_rss_bytes", has_several ? final_rss_scope(entry) : "");
    add_arena_figures(table, entry);
    table_write(table, format, stream);
    fputc('\n', stream);
    table_destroy(table);
    free(share);
}

static void add_generation(struct table *table, const json_t *entry, size_t each)
{
    static const char *const times[] = {"total_ns", "p50_ns", "p99_ns", "max_ns"};
    static const char *const incremental[] = {"young", "increment", "full"};
    static const char *const whole_heap[] = {"whole heap", "whole heap, by gc.collect(1)",
                                             "whole heap, by gc.collect()"};
    const char *kind = member_text(entry, "collector_kind");
    bool has_own =
        json_object_get(entry, "own_thresholds") && !json_object_get(entry, "overridden");
    const char *thresholds = has_own ? "own_thresholds" : "thresholds";
    bool is_incremental = strcmp(kind, "incremental") == 0;
    if (is_incremental || strcmp(kind, "whole-heap") == 0) {
        /* One row holds all automatic collections, which the first threshold starts. */
        bool is_automatic = each == (size_t)is_incremental;
        if (!is_automatic && element(entry, "collections", each) == 0) {
            return;
        }
        table_cell(table, "%s",
                   (is_incremental ? incremental : whole_heap)[each % COUNT_OF(incremental)]);
        table_cell(table, is_automatic ? "%.0f" : "-", element(entry, thresholds, 0));
    } else {
        table_cell(table, "%zu", each);
        table_cell(table, has(entry, thresholds) ? "%.0f" : "-", element(entry, thresholds, each));
    }
    table_cell(table, "%.0f", element(entry, "collections", each));
    table_cell(table, "%.0f", element(entry, "collected", each));
    const json_t *generations = json_object_get(entry, "pauses_by_generation");
    const json_t *pauses = has(entry, "gc_time_ns") ? json_array_get(generations, each) : NULL;
    for (size_t index = 0; index < COUNT_OF(times); index++) {
        table_cell(table, "%s", figure_of(pauses, times[index], UNIT_NANOSECONDS).text);
    }
}

static void write_generations(const json_t *entry, enum table_format format, FILE *stream)
{
    static const char *const headings[] = {"generation", "threshold", "collections", "collected",
                                           "time",       "pause p50", "pause p99",   "pause max"};
    struct table *table = table_create();
    for (size_t index = 0; index < COUNT_OF(headings); index++) {
        table_column(table, headings[index], true);
    }
    table_may_leave_out(table, (const char *const[]){"pause p99", "collected", NULL});
    for (size_t each = 0; each < json_array_size(json_object_get(entry, "pauses_by_generation"));
         each++) {
        add_generation(table, entry, each);
    }
    table_write(table, format, stream);
    fputc('\n', stream);
    table_destroy(table);
}

void summary_write_processes(const json_t *entry, enum table_format format, FILE *stream)
{
    static const struct listing_column columns[] = {
        {"pid", "pid", .kind = COLUMN_INTEGER},
        {"origin", "origin", .kind = COLUMN_TEXT},
        {"ended by", "ending", .kind = COLUMN_TEXT},
        {"CPU time", "cpu_time_ns", COLUMN_FIGURE, UNIT_NANOSECONDS},
        {"peak RSS", "peak_rss_bytes", COLUMN_FIGURE, UNIT_BYTES},
        {"collections", "collections", .kind = COLUMN_INTEGER},
        {"gc time", "gc_time_ns", COLUMN_FIGURE, UNIT_NANOSECONDS},
        {"pause max", "pause_max_ns", COLUMN_FIGURE, UNIT_NANOSECONDS},
        {"command", "command", .kind = COLUMN_SHORT_TEXT},
        {0},
    };
    const json_t *rows = json_object_get(entry, "processes");
    if (json_array_size(rows) > 1) {
        prose_write(format, stream, "Processes of %s", member_text(entry, "name"));
        listing_write(rows, columns, SHOWN_PROCESSES, format, stream);
    }
}

void summary_write_run(const json_t *entry, enum table_format format, FILE *stream)
{
    if (!has(entry, "process_count")) {
        return;
    }
    char *python = entry_python(entry);
    prose_write(format, stream, "%s%s%s%s", member_text(entry, "name"),
                *python ? " on Python " : "", python,
                entry_failed(entry) ? ", up to its failure" : "");
    free(python);
    if (*member_text(entry, "allocator_library")) {
        prose_write(format, stream, "Allocations were served by %s",
                    member_text(entry, "allocator_library"));
    }
    fputs(format == TABLE_TEXT ? "\n" : "", stream);
    write_figures(entry, format, stream);
    if (has(entry, "collections")) {
        write_generations(entry, format, stream);
    }
    summary_write_processes(entry, format, stream);
}

static void add_median(struct table *table, const struct cell_results *cell, const char *field)
{
    table_cell(table, "%s", units_format(metric_find(field)->unit, cell_median(cell, field)).text);
}

/* What tells the rows of a table apart. */
struct row_names {
    bool has_commands;
    bool has_pythons;
    bool has_collectors; /* these two: more than one was asked for */
    bool has_allocators;
    json_t *numbers; /* by command, if the commands are too long for the terminal; else NULL */
};

static struct row_names row_names_of(struct cell_list list, size_t columns)
{
    struct row_names names = {
        .has_commands = *cell_setting(list.cells, "command"),
        .has_pythons = *cell_setting(list.cells, "python"),
        .numbers = json_object(),
    };
    char *first = cell_collector_variant(list.cells);
    size_t widest = 0;
    for (const struct cell_results *cell = list.cells; cell < list.cells + list.count; cell++) {
        char *variant = cell_collector_variant(cell);
        names.has_collectors |= strcmp(variant, first) != 0;
        names.has_allocators |= cells_first_variant(&list, cell) != list.cells;
        free(variant);
        const char *command = cell_setting(cell, "command");
        size_t width = display_width(command, strlen(command));
        widest = width > widest ? width : widest;
        if (!json_object_get(names.numbers, command)) {
            json_object_set_new(names.numbers, command,
                                json_integer((json_int_t)json_object_size(names.numbers) + 1));
        }
    }
    free(first);
    bool fits = !names.has_collectors && !names.has_allocators &&
                widest + FIGURES_WIDTH + (names.has_pythons ? PYTHON_WIDTH : 0) <= columns;
    if (!names.has_commands || columns == 0 || fits) {
        json_decref(names.numbers);
        names.numbers = NULL;
    }
    return names;
}

static void add_program(struct table *table, const struct cell_results *cell,
                        const struct row_names *names)
{
    const char *command = cell_setting(cell, "command");
    if (names->numbers) {
        table_cell(table, "#%.0f", entry_figure(names->numbers, command));
    } else if (names->has_commands) {
        table_cell(table, "%s", command);
    }
    if (names->has_pythons) {
        table_cell(table, "%s", cell_setting(cell, "python"));
    }
}

static const char *const request_fields[] = {"requests_per_second", "latency_p99_ns",
                                             "request_errors"};

static bool shows_request_field(const struct cell_results *first, const char *field)
{
    return has(first->first, field) && strcmp(field, entry_speed_field(first->first)) != 0;
}

static void add_cell_row(struct table *table, const struct cell_results *cell,
                         const struct cell_results *first, const char *time, const char *memory,
                         bool is_brief)
{
    size_t count = 0;
    double *times = cell_figures(cell, time, &count);
    double spread = sample_spread(times, count);
    free(times);
    /* In a cell's name, "generational" stands for the interpreter's own collector. */
    const char *kind = member_text(cell->first, "collector_kind");
    char *variant = cell_collector_variant(cell);
    bool is_own = *kind && strcmp(cell->collector, "generational") == 0;
    char *label =
        text_format("%s%s", is_own ? kind : "", variant + (is_own ? strcspn(variant, "/") : 0));
    table_cell(table, "%s", is_brief ? variant_briefly(label) : label);
    free(label);
    free(variant);
    table_cell(table, "%s", cell->allocator);
    if (cell->failure) {
        table_cell(table, "FAILED");
    } else {
        add_median(table, cell, time);
    }
    table_cell(table, isnan(spread) ? "-" : "%.0f%%", 100 * spread);
    prose_ratio_cell(table, cell, first, time, true);
    add_median(table, cell, strcmp(time, "cpu_time") == 0 ? "real_time" : "cpu_time");
    add_median(table, cell, memory);
    prose_ratio_cell(table, cell, first, memory, false);
    add_median(table, cell, "gc_share");
    add_median(table, cell, "collections");
    add_median(table, cell, "pause_max_ns");
    for (size_t index = 0; index < COUNT_OF(request_fields); index++) {
        if (shows_request_field(first, request_fields[index])) {
            add_median(table, cell, request_fields[index]);
        }
    }
}

static void write_heading(const struct cell_list *list, json_t *numbers, enum table_format format,
                          FILE *stream)
{
    char *version = cells_pythons(list);
    prose_write(format, stream, "%s%s%s", list->cells[0].workload, *version ? " on Python " : "",
                version);
    free(version);
    const char *command = NULL;
    json_t *number = NULL;
    json_object_foreach(numbers, command, number)
    {
        prose_write(format, stream, "#%.0f: %s", json_number_value(number), command);
    }
}

static void write_cells(struct cell_list list, enum table_format format, FILE *stream)
{
    const char *time = entry_speed_field(list.cells[0].first);
    const char *memory = entry_peak_field(list.cells[0].first);
    const char *const headings[] = {
        "collector",
        "allocator",
        metric_find(time)->label,
        "+-",
        "vs first",
        strcmp(time, "cpu_time") == 0 ? "wall time" : "CPU time",
        metric_find(memory)->label,
        "vs first",
        "gc share",
        "collections",
        "pause max",
    };
    size_t columns = format == TABLE_TEXT ? stream_columns(stream) : 0;
    struct row_names names = row_names_of(list, columns);
    struct table *table = table_create();
    if (names.has_commands) {
        table_column(table, "command", false);
    }
    if (names.has_pythons) {
        table_column(table, "Python", false);
    }
    for (size_t index = 0; index < COUNT_OF(headings); index++) {
        table_column(table, headings[index], index > 1);
    }
    for (size_t index = 0; index < COUNT_OF(request_fields); index++) {
        if (shows_request_field(list.cells, request_fields[index])) {
            table_column(table, metric_find(request_fields[index])->label, true);
        }
    }
    bool needs_collector =
        names.has_collectors || !(names.has_commands || names.has_pythons || names.has_allocators);
    const char *const dispensable[] = {needs_collector ? "" : "collector",
                                       names.has_allocators || list.count == 1 ? "" : "allocator",
                                       headings[5],
                                       "+-",
                                       "collections",
                                       "vs first",
                                       "gc share",
                                       "pause max",
                                       NULL};
    table_may_leave_out(table, dispensable);
    size_t most = 0;
    const json_t *example = list.cells[0].first;
    for (const struct cell_results *cell = list.cells; cell < list.cells + list.count; cell++) {
        add_program(table, cell, &names);
        add_cell_row(table, cell, list.cells, time, memory, columns > 0);
        example = cell->count > most ? cell->entries[0] : example;
        most = cell->count > most ? cell->count : most;
    }
    write_heading(&list, names.numbers, format, stream);
    json_decref(names.numbers);
    table_write(table, format, stream);
    fputc('\n', stream);
    table_destroy(table);
    summary_write_processes(example, format, stream);
    prose_explain_ratios(most, format, stream);
    for (const struct cell_results *cell = list.cells; cell < list.cells + list.count; cell++) {
        if (cell->failure) {
            prose_write(format, stream, "FAILED %s: %s", cell->name, cell->failure);
        }
    }
}

void summary_write_cells(const json_t *results, enum table_format format, FILE *stream)
{
    /* Each machine of a merged file has a workload name, and so a table, of its own. */
    struct cell_list all = cells_group(results);
    struct cell_results *cells = memory_array(all.count, sizeof *cells);
    json_t *written = json_object();
    for (size_t first = 0; first < all.count; first++) {
        if (json_object_get(written, all.cells[first].workload)) {
            continue;
        }
        json_object_set_new(written, all.cells[first].workload, json_true());
        struct cell_list list = {cells, .count = 0};
        for (size_t index = 0; index < all.count; index++) {
            if (strcmp(all.cells[index].workload, all.cells[first].workload) == 0) {
                cells[list.count++] = all.cells[index];
            }
        }
        cells_link(&list);
        write_cells(list, format, stream);
    }
    json_decref(written);
    free(cells);
    cells_free(&all);
}
