#include "results/text/notes.h"

#include "results/budgets.h"
#include "results/compare/conditions.h"
#include "results/difference.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/statistics/summary.h"
#include "results/steady.h"
#include "results/text/prose.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define BUSY_SHARE 0.25

enum {
    MOST_UNSTEADY = 8, /* cells that get a note each */
};

static void add_each(json_t *notes, const json_t *own)
{
    for (size_t index = 0; index < json_array_size(own); index++) {
        const char *note = json_string_value(json_array_get(own, index));
        if (note) {
            warnings_add(notes, "%s", note);
        }
    }
}

static void add_unsteady(json_t *notes, const struct cell_list *list)
{
    size_t count = 0;
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (cell_has_steady_passes(cell) && cell_unsteady_reason(cell) &&
            ++count <= MOST_UNSTEADY) {
            warnings_add(notes, "%s was not steady: %s.", cell->name, cell_unsteady_reason(cell));
        }
    }
    if (count > MOST_UNSTEADY) {
        warnings_add(notes, "%zu more cells were not steady.", count - MOST_UNSTEADY);
    }
    if (count > 0) {
        warnings_add(notes, "The figures of a cell that was not steady hold only for a run of this "
                            "length. A larger --scale shows where they are heading.");
    }
}

void notes_add_schedule(json_t *notes, const json_t *entry)
{
    if (*member_text(entry, "schedule_reason")) {
        bool has_commands = json_object_get(json_object_get(entry, "settings"), "command");
        warnings_add(notes,
                     entry_took_turns(entry)
                         ? "%s was made to take turns, but its times may be wrong: %s."
                         : "%s ran apart, not in turns, so its ratios are less precise: %s.",
                     has_commands ? "Each command" : member_text(entry, "workload"),
                     member_text(entry, "schedule_reason"));
    }
}

static void add_reversals(json_t *notes, const struct cell_list *list)
{
    static const char *const fields[] = {"peak_rss_bytes", "final_rss_bytes"};
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        const struct cell_results *baseline = cells_baseline(list, cell);
        for (size_t index = 0; index < COUNT_OF(fields); index++) {
            const struct metric *metric = metric_find(fields[index]);
            if (cell_difference(cell, baseline, metric, USUAL_RULE).seed_reverses) {
                warnings_add(notes, "Another seed reverses the ranking of %s and %s by %s.",
                             baseline->name, cell->name, metric->label);
            }
        }
    }
}

/* mimalloc 3 has no segments. */
static void add_settling(json_t *notes, const json_t *results, const json_t *entry)
{
    const char *version = member_text(entry, "allocator_version");
    if (entry_figure(json_object_get(results_details(results), "work"), "settle_ns") > 0 &&
        strncmp(version, "mimalloc 2.", strlen("mimalloc 2.")) == 0) {
        warnings_add(notes,
                     "%s purges a partly used 32 MiB segment only when it next uses it, so "
                     "--settle leaves those resident, as an idle program would. purge-delay-ms=0 "
                     "shows what it could give back.",
                     version);
    }
}

static void add_other_load(json_t *notes, const json_t *results)
{
    double other_load = entry_figure(results_details(results), "other_load");
    if (other_load >= BUSY_SHARE) {
        warnings_add(
            notes,
            "The machine was busy: other work took %.0f%% of its processors' time. Times and "
            "pauses are longer for it, and small differences may not hold on a quiet one.",
            100 * other_load);
    }
}

void notes_add_warnings(json_t *notes, const json_t *results)
{
    const json_t *entries = results_entries(results);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        add_each(notes, json_object_get(json_array_get(entries, index), "notes"));
        notes_add_schedule(notes, json_array_get(entries, index));
        add_settling(notes, results, json_array_get(entries, index));
    }
    struct cell_list list = cells_group(results);
    add_unsteady(notes, &list);
    add_each(notes, json_object_get(results_details(results), "left_out"));
    add_reversals(notes, &list);
    add_other_load(notes, results);
    double wanted = entry_figure(results_details(results), "precision");
    double reached = isnan(wanted) ? NAN : cells_time_precision(&list, NULL);
    if (reached > wanted && reached < 1) {
        warnings_add(
            notes, "The time ran out before a precision of %g%%: the widest interval is +-%.1f%%.",
            100 * wanted, 100 * reached);
    } else if (reached > wanted) {
        warnings_add(notes, "The time ran out before a precision of %g%%.", 100 * wanted);
    }
    cells_free(&list);
}

char *notes_describe_turns(const json_t *results)
{
    struct cell_list list = cells_group(results);
    double *ratios = memory_array(list.count, sizeof *ratios);
    size_t count = 0;
    for (const struct cell_results *cell = list.cells; cell < list.cells + list.count; cell++) {
        ratios[count] = cell_median(cell, "real_time") / cell_median(cell, "alone_time_ns");
        count += isfinite(ratios[count]);
    }
    double change = sample_median(ratios, count) - 1;
    free(ratios);
    cells_free(&list);
    return count == 0 ? NULL
                      : text_format("Cells took turns on one processor. Their times were typically "
                                    "%.0f%% %s than in one run alone. Cells that depend on the "
                                    "cache can lose more; --schedule apart shows that.",
                                    100 * fabs(change), change < 0 ? "shorter" : "longer");
}

void notes_write(const json_t *results, enum table_format format, FILE *stream)
{
    char *turns = notes_describe_turns(results);
    if (turns) {
        prose_write(format, stream, "%s", turns);
    }
    free(turns);
    json_t *notes = json_array();
    notes_add_warnings(notes, results);
    budgets_describe_misses(notes, results);
    for (size_t index = 0; index < json_array_size(notes); index++) {
        prose_write(format, stream, "Note: %s", json_string_value(json_array_get(notes, index)));
    }
    json_decref(notes);
}
