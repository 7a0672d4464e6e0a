#include "results/text/forecast_summary.h"

#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/overview.h"
#include "results/text/prose.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* As `tune` has them by default. */
#define MEMORY_ALLOWANCE 1.1
#define LEAST_GAIN 1.02
/* Cells this close count as equal, and the earlier stands for both. */
#define CLOSE 1.005

static double time_of(const json_t *entry)
{
    return entry_figure(entry, "real_time");
}

static double memory_of(const json_t *entry)
{
    return entry_figure(entry, "peak_rss_bytes");
}

/* A range, where the peak hangs on when one collection falls. The caller frees it. */
static char *describe_memory(const json_t *entry)
{
    double high = entry_figure(entry, "peak_rss_high_bytes");
    if (isnan(high)) {
        return text_copy(units_format(UNIT_BYTES, memory_of(entry)).text);
    }
    return text_format("%s to %s",
                       units_format(UNIT_BYTES, entry_figure(entry, "peak_rss_low_bytes")).text,
                       units_format(UNIT_BYTES, high).text);
}

static bool is_off(const json_t *entry)
{
    return strcmp(member_text(entry, "collector"), "off") == 0;
}

/* "50000:10:10 with a freeze". */
static char *settings_of(const json_t *entry)
{
    char *text = NULL;
    const json_t *thresholds = json_object_get(entry, "thresholds");
    for (size_t index = 0; !is_off(entry) && index < json_array_size(thresholds); index++) {
        text_append(&text, "%s%.0f", index ? ":" : "",
                    json_number_value(json_array_get(thresholds, index)));
    }
    bool freezes = strcmp(member_text(json_object_get(entry, "settings"), "freeze"), "on") == 0;
    text_append(&text, "%s%s", is_off(entry) ? "off" : "", freezes ? " with a freeze" : "");
    return text;
}

char *forecast_label(const json_t *results)
{
    const json_t *errors =
        json_object_get(json_object_get(results_details(results), "forecast"), "typical_errors");
    return text_format(
        "These figures are a forecast, not measurements. They are typically off by %.0f%% in "
        "collections, %.0f%% in peak RSS, %.0f%% in wall time, %.0f%% in collector time and %.0f%% "
        "in the longest pause.",
        100 * entry_figure(errors, "collections"), 100 * entry_figure(errors, "peak_rss_bytes"),
        100 * entry_figure(errors, "real_time"), 100 * entry_figure(errors, "gc_time_ns"),
        100 * entry_figure(errors, "pause_max_ns"));
}

/* The fastest within that memory; may be NULL. */
static const json_t *fastest_within(const json_t *entries, double memory)
{
    const json_t *best = NULL;
    for (size_t index = 0; index < json_array_size(entries); index++) {
        const json_t *entry = json_array_get(entries, index);
        if (!is_off(entry) &&
            (index == 0
                 ? memory_of(entry)
                 : fmax(memory_of(entry), entry_figure(entry, "peak_rss_high_bytes"))) <= memory &&
            (!best || time_of(entry) * CLOSE < time_of(best))) {
            best = entry;
        }
    }
    return best;
}

char *forecast_answer(const json_t *results)
{
    const json_t *first = json_array_get(results_entries(results), 0);
    const json_t *best =
        fastest_within(results_entries(results), MEMORY_ALLOWANCE * memory_of(first));
    char *base = settings_of(first);
    char *text = NULL;
    if (json_array_size(results_entries(results)) == 1) {
        char *peak = describe_memory(first);
        text = text_format(
            "With %s, the collector should take %s of the time, and the RSS should peak at %s.",
            base, units_format(UNIT_FRACTION, entry_figure(first, "gc_share")).text, peak);
        free(peak);
    } else if (!best || time_of(best) * LEAST_GAIN > time_of(first)) {
        text = text_format("No cell is forecast to beat %s by 2%% within 10%% more memory.", base);
    } else {
        char *chosen = settings_of(best);
        double growth = memory_of(best) / memory_of(first) - 1;
        text = text_format(
            "Within 10%% more memory, %s should be the fastest: %.0f%% less time than %s, with ",
            chosen, 100 * (1 - time_of(best) / time_of(first)), base);
        if (fabs(growth) < CLOSE - 1) {
            text_append(&text, "the same");
        } else {
            text_append(&text, "%.0f%% %s", 100 * fabs(growth), growth > 0 ? "more" : "less");
        }
        text_append(&text, " peak RSS. Next, `pymembench tune` confirms that with real runs.");
        free(chosen);
    }
    free(base);
    return text;
}

static void add_row(struct table *table, const json_t *entry, const json_t *first)
{
    static const char *const fields[] = {"gc_share", "collections", "pause_max_ns"};
    char *settings = settings_of(entry);
    table_cell(table, "%s", settings);
    free(settings);
    table_cell(table, "%s", units_format(UNIT_NANOSECONDS, time_of(entry)).text);
    table_cell(table, entry == first ? "base" : "%+.0f%%",
               100 * (time_of(entry) / time_of(first) - 1));
    char *peak = describe_memory(entry);
    table_cell(table, "%s", peak);
    free(peak);
    for (size_t index = 0; index < COUNT_OF(fields); index++) {
        table_cell(
            table, "%s",
            units_format(metric_find(fields[index])->unit, entry_figure(entry, fields[index]))
                .text);
    }
}

static void add_best_rows(struct table *table, const json_t *entries)
{
    static const double allowances[] = {0.5,  0.7, 0.8, 0.9, 1,       1.05, MEMORY_ALLOWANCE,
                                        1.25, 1.5, 2,   4,   INFINITY};
    const json_t *first = json_array_get(entries, 0);
    const json_t *last = NULL;
    add_row(table, first, first);
    for (size_t index = 0; index < COUNT_OF(allowances); index++) {
        const json_t *best = fastest_within(entries, allowances[index] * memory_of(first));
        if (best && best != first && best != last) {
            add_row(table, best, first);
        }
        last = best;
    }
    for (size_t index = 1; index < json_array_size(entries); index++) {
        if (is_off(json_array_get(entries, index))) {
            add_row(table, json_array_get(entries, index), first);
        }
    }
}

static void write_table(const json_t *entries, bool abridges, enum table_format format,
                        FILE *stream)
{
    static const char *const headings[] = {"thresholds", "wall time",   "change",   "peak RSS",
                                           "gc share",   "collections", "pause max"};
    const json_t *first = json_array_get(entries, 0);
    struct table *table = table_create();
    for (size_t index = 0; index < COUNT_OF(headings); index++) {
        table_column(table, headings[index], index > 0);
    }
    for (size_t index = 0; !abridges && index < json_array_size(entries); index++) {
        add_row(table, json_array_get(entries, index), first);
    }
    if (abridges) {
        add_best_rows(table, entries);
    }
    prose_write(format, stream, "Forecast for %s on Python %s%s", member_text(first, "workload"),
                member_text(first, "python_version"),
                abridges ? ": the fastest for each amount of memory" : "");
    table_may_leave_out(table, (const char *const[]){"collections", "gc share", NULL});
    table_write(table, format, stream);
    fputc('\n', stream);
    table_destroy(table);
}

void forecast_write(const json_t *results, bool abridges, enum table_format format, FILE *stream)
{
    if (format == TABLE_CSV) {
        overview_write(results, format, stream);
    }
    if (format_is_data(format)) {
        format = TABLE_TEXT;
        stream = stderr;
    } else {
        write_table(results_entries(results), abridges, format, stream);
    }
    const json_t *notes = json_object_get(results_details(results), "notes");
    for (size_t index = 0; index < json_array_size(notes); index++) {
        prose_write(format, stream, "Note: %s", json_string_value(json_array_get(notes, index)));
    }
    char *texts[] = {forecast_label(results), forecast_answer(results)};
    for (size_t index = 0; index < COUNT_OF(texts); index++) {
        prose_write(format, stream, "%s", texts[index]);
        free(texts[index]);
    }
}
