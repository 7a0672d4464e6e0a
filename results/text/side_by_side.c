#include "results/text/side_by_side.h"

#include "results/accounts.h"
#include "results/difference.h"
#include "results/explanations.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/rival.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A part is named from this share of the difference. */
#define NAMED_SHARE 0.2
/* The explained runs speak for the timed runs if their differences are within this factor. */
#define AGREEMENT 2.0
/* The final RSS gets a sentence if its difference is this much more than the peak's. */
#define NOTABLE_AT_END_BYTES 0x1p23

#define COPIED_LABEL "copied by forked workers"

enum {
    MOST_NAMED_PARTS = 3,
    CELLS_IN_A_TABLE = 4,
};

struct side {
    const json_t *explanation;
    const char *label;
    const struct cell_results *cell; /* may be NULL */
    json_t *peak;
};

struct sides {
    json_t *explanations;
    struct cell_list cells;
    struct side *items;
    size_t count; /* 0, or at least 2 */
};

static struct sides sides_create(const json_t *results)
{
    struct sides sides = {.explanations = explanations_of(results_details(results))};
    if (json_array_size(sides.explanations) < 2) {
        return sides;
    }
    sides.cells = cells_group(results);
    sides.count = json_array_size(sides.explanations);
    sides.items = memory_array(sides.count, sizeof *sides.items);
    for (size_t index = 0; index < sides.count; index++) {
        const json_t *explanation = json_array_get(sides.explanations, index);
        sides.items[index] =
            (struct side){explanation, explanation_label(explanation),
                          cells_find(&sides.cells, member_text(explanation, "explained_cell")),
                          explanation_joint_peak(explanation)};
    }
    return sides;
}

static void sides_free(struct sides *sides)
{
    for (size_t index = 0; index < sides->count; index++) {
        json_decref(sides->items[index].peak);
    }
    free(sides->items);
    cells_free(&sides->cells);
    json_decref(sides->explanations);
}

static double explained_figure(const struct side *side, const char *field)
{
    return entry_figure(side->peak, field);
}

static double timed_figure(const struct side *side, const char *field)
{
    return side->cell ? cell_median(side->cell, field) : NAN;
}

/* NaN if no process has the field. */
static double sum_over_processes(const struct side *side, const char *field)
{
    const json_t *processes = json_object_get(side->explanation, "leaks");
    double sum = NAN;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        double bytes = entry_figure(json_array_get(processes, index), field);
        if (!isnan(bytes)) {
            sum = isnan(sum) ? bytes : sum + bytes;
        }
    }
    return sum;
}

/* Leaves out a row that has no figure. */
static void add_row(json_t *rows, const struct sides *sides, const char *label,
                    double (*figure)(const struct side *, const char *), const char *field)
{
    json_t *figures = json_array();
    bool has_figure = false;
    for (const struct side *side = sides->items; side < sides->items + sides->count; side++) {
        has_figure |= !isnan(figure(side, field));
        json_array_append_new(figures, value_of_number(figure(side, field)));
    }
    if (has_figure) {
        json_array_append_new(rows, json_pack("{s:s, s:O}", "label", label, "bytes", figures));
    }
    json_decref(figures);
}

json_t *side_by_side_rows(const json_t *results)
{
    struct sides sides = sides_create(results);
    json_t *rows = json_array();
    for (enum part part = 0; part < PART_COUNT; part++) {
        add_row(rows, &sides, part_names[part].label, explained_figure, part_names[part].field);
    }
    add_row(rows, &sides, "all", explained_figure, "rss_bytes");
    add_row(rows, &sides, COPIED_LABEL, sum_over_processes, "unshared_bytes");
    add_row(rows, &sides, "peak RSS of the timed runs", timed_figure, "peak_rss_bytes");
    add_row(rows, &sides, "peak PSS of the timed runs", timed_figure, "peak_pss_bytes");
    sides_free(&sides);
    return rows;
}

static void append_signed(char **text, const char *label, double bytes)
{
    text_append(text, "%s (%s%s)", label, bytes < 0 ? "-" : "+",
                units_format(UNIT_BYTES, fabs(bytes)).text);
}

static bool agree(double explained, double timed)
{
    return explained / timed >= 1 / AGREEMENT && explained / timed <= AGREEMENT;
}

/* The part that adds most to the difference comes first. Then come other large ones, which may
 * count against the difference. */
static void append_parts(char **text, const json_t *account, const json_t *base, double timed)
{
    double whole = entry_figure(account, "rss_bytes") - entry_figure(base, "rss_bytes");
    if (!agree(whole, timed)) {
        text_append(text, "; the explained runs did not differ so, and cannot tell in which part");
        return;
    }
    double shares[PART_COUNT];
    for (enum part part = 0; part < PART_COUNT; part++) {
        const char *field = part_names[part].field;
        shares[part] =
            (fmax(entry_figure(account, field), 0) - fmax(entry_figure(base, field), 0)) / whole;
    }
    for (int named = 0; named < MOST_NAMED_PARTS; named++) {
        enum part largest = 0;
        for (enum part part = 0; part < PART_COUNT; part++) {
            if (named == 0 ? shares[part] > shares[largest]
                           : fabs(shares[part]) > fabs(shares[largest])) {
                largest = part;
            }
        }
        if (named > 0 && fabs(shares[largest]) < NAMED_SHARE) {
            break;
        }
        text_append(text, named == 0 ? ": " : "; ");
        append_signed(text, part_names[largest].label, shares[largest] * whole);
        shares[largest] = 0;
    }
    if (fabs(whole / timed - 1) > NAMED_SHARE) {
        text_append(text, ". Those parts are from the explained runs, which differed by %s",
                    units_format(UNIT_BYTES, fabs(whole)).text);
    }
}

static double timed_difference(const struct side *side, const struct side *base, const char *field)
{
    return timed_figure(side, field) - timed_figure(base, field);
}

static enum outcome timed_outcome(const struct side *side, const struct side *base,
                                  const char *field)
{
    return cell_difference(side->cell, base->cell, metric_find(field), USUAL_RULE).outcome;
}

static void append_amount(char **text, double bytes)
{
    text_append(text, "%s %s", units_format(UNIT_BYTES, fabs(bytes)).text,
                bytes < 0 ? "less" : "more");
}

/* A page that a worker copies adds to the PSS, but not to the RSS or to any of its parts. */
static void append_cause_of_peak(char **text, const struct side *side, const struct side *base,
                                 double timed)
{
    double copied =
        sum_over_processes(side, "unshared_bytes") - sum_over_processes(base, "unshared_bytes");
    if (copied / timed >= 1 / AGREEMENT) {
        text_append(text, ": ");
        append_signed(text, "pages " COPIED_LABEL, copied);
        return;
    }
    double in_rss = timed_difference(side, base, "peak_rss_bytes");
    if (in_rss != timed && in_rss / timed >= 1 / AGREEMENT) {
        text_append(text, " in PSS, and ");
        append_amount(text, in_rss);
        text_append(text, " in RSS");
        timed = in_rss;
    }
    append_parts(text, side->peak, base->peak, timed);
}

static char *describe_peak(const struct side *side, const struct side *base, const char *field)
{
    double timed = timed_difference(side, base, field);
    enum outcome outcome = timed_outcome(side, base, field);
    char *text = text_format("At the peak, %s takes ", side->label);
    if (outcome == OUTCOME_SAME) {
        text_append(&text, "about as much memory as %s.", base->label);
        return text;
    }
    append_amount(&text, timed);
    text_append(&text, " than %s", base->label);
    if (outcome == OUTCOME_UNRESOLVED) {
        text_append(&text, ", but that is unresolved: the runs are too few, or vary too much");
    } else {
        append_cause_of_peak(&text, side, base, timed);
    }
    text_append(&text, ".");
    return text;
}

/* NULL unless the side has one process. */
static const json_t *account_at_end(const struct side *side)
{
    const json_t *processes = json_object_get(side->explanation, "leaks");
    return json_array_size(processes) == 1 ? json_object_get(json_array_get(processes, 0), "end")
                                           : NULL;
}

static void append_end(char **text, const struct side *side, const struct side *base)
{
    double timed = timed_difference(side, base, "final_rss_bytes");
    double beyond_peak = timed - timed_difference(side, base, "peak_rss_bytes");
    enum outcome outcome = timed_outcome(side, base, "final_rss_bytes");
    if (account_at_end(side) && account_at_end(base) &&
        (outcome == OUTCOME_BETTER || outcome == OUTCOME_WORSE) &&
        fmin(fabs(timed), fabs(beyond_peak)) >= NOTABLE_AT_END_BYTES) {
        text_append(text, " At the end it takes ");
        append_amount(text, timed);
        append_parts(text, account_at_end(side), account_at_end(base), timed);
        text_append(text, ".");
    }
}

static bool is_comparable(const struct side *side)
{
    return side->cell && !side->cell->failure && !cell_is_partly_probed(side->cell) &&
           timed_figure(side, "peak_rss_bytes") > 0 &&
           !json_is_true(json_object_get(side->explanation, "explain_failed"));
}

static char *describe_difference(const struct side *side, const struct side *base)
{
    if (!is_comparable(side) || !is_comparable(base)) {
        return text_format("The memory of %s cannot be held against that of %s: a run failed, or "
                           "the probe missed a process.",
                           side->label, base->label);
    }
    const char *field = entry_peak_field(base->cell->first);
    if (strcmp(field, entry_peak_field(side->cell->first)) != 0) {
        field = "peak_rss_bytes";
    }
    char *text = describe_peak(side, base, field);
    append_end(&text, side, base);
    return text;
}

json_t *side_by_side_sentences(const json_t *results)
{
    struct sides sides = sides_create(results);
    json_t *sentences = json_array();
    for (size_t index = 1; index < sides.count; index++) {
        answer_add_sentence(sentences, describe_difference(&sides.items[index], sides.items));
    }
    sides_free(&sides);
    return sentences;
}

static void write_table(const json_t *rows, const json_t *explanations, size_t first,
                        enum table_format format, FILE *stream)
{
    size_t end = first + CELLS_IN_A_TABLE;
    end = end < json_array_size(explanations) ? end : json_array_size(explanations);
    struct table *table = table_create();
    table_column(table, "part of the RSS at the peak", false);
    for (size_t column = first; column < end; column++) {
        table_column(table, explanation_label(json_array_get(explanations, column)), true);
    }
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *row = json_array_get(rows, index);
        table_cell(table, "%s", member_text(row, "label"));
        for (size_t column = first; column < end; column++) {
            const json_t *bytes = json_array_get(json_object_get(row, "bytes"), column);
            double figure = json_is_number(bytes) ? json_number_value(bytes) : NAN;
            table_cell(table, "%s", units_format(UNIT_BYTES, figure).text);
        }
    }
    fputc('\n', stream);
    table_write(table, format, stream);
    table_destroy(table);
}

void side_by_side_write(const json_t *results, enum table_format format, FILE *stream)
{
    json_t *rows = side_by_side_rows(results);
    json_t *explanations = explanations_of(results_details(results));
    for (size_t first = 0; json_array_size(rows) > 0 && first < json_array_size(explanations);
         first += CELLS_IN_A_TABLE) {
        write_table(rows, explanations, first, format, stream);
    }
    json_decref(explanations);
    json_decref(rows);
}
