#include "harness/tune/print.h"

#include "harness/tune/advice.h"
#include "harness/tune/wording.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/prose.h"

#include <string.h>

static const char *label_of(const json_t *advice, enum cost cost)
{
    bool counts_pss = strcmp(member_text(advice, "memory_field"), "peak_pss_bytes") == 0;
    return cost_label(&(struct rules){.counts_pss = counts_pss}, cost);
}

/* Passes over the figures that the load did not report. */
static enum cost next_cost(const json_t *advice, enum cost cost)
{
    do {
        cost++;
    } while (cost < COST_COUNT &&
             !json_object_get(json_object_get(advice, "limits"), cost_fields[cost]));
    return cost;
}

/* The search estimates the wall time of equal work, which no run of a fixed time took. */
static enum cost first_estimated_cost(const json_t *advice, bool is_csv)
{
    bool is_fixed = json_is_true(json_object_get(advice, "fixed_duration"));
    return is_fixed && !is_csv ? next_cost(advice, COST_TIME) : COST_TIME;
}

static void add_cost(struct table *table, const json_t *figures, enum cost cost)
{
    table_cell(table, "%s", cost_format(cost, entry_figure(figures, cost_fields[cost])).text);
}

static void add_share(struct table *table, const json_t *figures)
{
    table_cell(table, "%s", units_format(UNIT_FRACTION, entry_figure(figures, "gc_share")).text);
}

static void add_candidate(struct table *table, const json_t *advice, const json_t *candidate,
                          bool is_csv)
{
    table_cell(table, "%s", member_text(candidate, "label"));
    table_number(table, entry_figure(candidate, "runs"));
    const char *reason = member_text(candidate, "reason");
    enum cost first = first_estimated_cost(advice, is_csv);
    if (is_csv) {
        for (enum cost cost = first; cost < COST_COUNT; cost = next_cost(advice, cost)) {
            table_number(table, entry_figure(candidate, cost_fields[cost]));
        }
        table_number(table, entry_figure(candidate, "gc_share"));
    } else {
        for (enum cost cost = first; cost < COST_COUNT; cost = next_cost(advice, cost)) {
            add_cost(table, candidate, cost);
        }
        add_share(table, candidate);
    }
    /* The row shows the figure that was over a limit already. */
    const char *role = member_text(candidate, "role");
    const char *separator = *reason ? ": " : "";
    for (enum cost cost = first; cost < COST_COUNT && !is_csv; cost++) {
        if (strncmp(reason, label_of(advice, cost), strlen(label_of(advice, cost))) == 0) {
            table_cell(table, "%s: over the limit on %s", role, label_of(advice, cost));
            return;
        }
    }
    int length = (int)strcspn(reason, "\n");
    table_cell(table, "%s%s%.*s", role, separator, length, reason);
}

static void print_candidates(const json_t *advice, enum table_format format)
{
    bool is_csv = format == TABLE_CSV;
    struct table *table = table_create();
    table_column(table, "candidate", false);
    table_column(table, "runs", true);
    for (enum cost cost = first_estimated_cost(advice, is_csv); cost < COST_COUNT;
         cost = next_cost(advice, cost)) {
        table_column(table, is_csv ? cost_fields[cost] : label_of(advice, cost), true);
    }
    table_column(table, is_csv ? "gc_share" : "gc share", true);
    table_column(table, "outcome", false);
    const json_t *candidates = json_object_get(advice, "candidates");
    for (size_t index = 0; index < json_array_size(candidates); index++) {
        add_candidate(table, advice, json_array_get(candidates, index), is_csv);
    }
    table_may_leave_out(table,
                        (const char *const[]){"gc share", "runs", label_of(advice, COST_PAUSE),
                                              label_of(advice, COST_THROUGHPUT), NULL});
    if (!is_csv) {
        bool is_forever = strcmp(member_text(advice, "lifetime"), "forever") == 0;
        printf("The search's estimates%s, best first:\n\n",
               is_forever ? ", with the collections that were put off" : "");
    }
    table_write(table, format, stdout);
    table_destroy(table);
    fflush(stdout);
}

static void add_ratio(struct table *table, const json_t *ratio)
{
    if (!ratio) {
        table_cell(table, "-");
        table_cell(table, "-");
        return;
    }
    table_cell(table, "%.3f", entry_figure(ratio, "estimate"));
    table_cell(table, "%.3f to %.3f", entry_figure(ratio, "low"), entry_figure(ratio, "high"));
}

static void print_confirmation(const json_t *advice, enum table_format format, FILE *stream)
{
    const json_t *ratios = json_object_get(advice, "ratios");
    const json_t *before = json_object_get(advice, "before");
    const json_t *after = json_object_get(advice, "after");
    struct table *table = table_create();
    table_column(table, "figure", false);
    table_column(table, "defaults", true);
    table_column(table, "candidate", true);
    table_column(table, "ratio", true);
    table_column(table, "95% interval", true);
    for (enum cost cost = 0; cost < COST_COUNT; cost = next_cost(advice, cost)) {
        table_cell(table, "%s", label_of(advice, cost));
        add_cost(table, before, cost);
        add_cost(table, after, cost);
        add_ratio(table, json_object_get(ratios, cost_names[cost]));
    }
    table_cell(table, "gc share");
    add_share(table, before);
    add_share(table, after);
    add_ratio(table, NULL);
    fprintf(stream, "\nThe best candidate against the defaults, on %.0f fresh pairs of runs:\n\n",
            entry_figure(advice, "pairs"));
    table_write(table, format, stream);
    table_destroy(table);
}

static void print_each(const json_t *texts, FILE *stream)
{
    for (size_t index = 0; index < json_array_size(texts); index++) {
        fprintf(stream, "%s\n", json_string_value(json_array_get(texts, index)));
    }
}

void advice_print(const json_t *advice, enum table_format format)
{
    FILE *stream = format_is_data(format) ? stderr : stdout;
    if (format != TABLE_JSON) {
        print_candidates(advice, format);
    }
    if (json_object_get(advice, "ratios")) {
        print_confirmation(advice, format_is_data(format) ? TABLE_TEXT : format, stream);
    }
    const json_t *notes = json_object_get(advice, "notes");
    /* The notes begin with the cautions, which the verdict has. */
    for (size_t index = json_array_size(json_object_get(advice, "cautions"));
         index < json_array_size(notes); index++) {
        prose_write(TABLE_TEXT, stream, "\nNote: %s",
                    json_string_value(json_array_get(notes, index)));
    }
    prose_write(TABLE_TEXT, stream, "\n%s", member_text(advice, "summary"));
    const json_t *lines = json_object_get(advice, "steps");
    if (json_array_size(lines) > 0) {
        const char *fence = format == TABLE_MARKDOWN ? "````\n" : "";
        fprintf(stream, "\n%s", fence);
        print_each(lines, stream);
        fputs(fence, stream);
    }
    fflush(stream);
}
