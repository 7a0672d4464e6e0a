#include "results/compare/write.h"

#include "results/memory.h"
#include "results/text/causes.h"
#include "results/text/prose.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A tolerance may be half a percent, so ratios near 1 need three decimals. */
static struct figure_text spell_ratio(double ratio, const char *suffix)
{
    struct figure_text figure = {"-"};
    if (!isnan(ratio)) {
        snprintf(figure.text, sizeof figure.text,
                 ratio < 10                    ? "%.3f%s"
                 : ratio >= 100 && ratio < 1e6 ? "%.0f%s"
                                               : "%.3g%s",
                 ratio, isinf(ratio) ? "" : suffix);
    }
    return figure;
}

static struct figure_text spell_interval(struct ratio ratio)
{
    struct figure_text figure = {"-"};
    if (ratio.low == 0 && isinf(ratio.high)) {
        figure = (struct figure_text){"unbounded"};
    } else if (ratio.low == ratio.high) {
        figure = (struct figure_text){"exact"};
    } else if (!isnan(ratio.low)) {
        snprintf(figure.text, sizeof figure.text, "%.12s to %.12s", spell_ratio(ratio.low, "").text,
                 spell_ratio(ratio.high, "").text);
    }
    return figure;
}

static struct figure_text spell_median(const struct finding *finding, double median)
{
    enum unit unit = finding->criterion ? finding->criterion->metric->unit : UNIT_COUNT;
    struct figure_text figure = units_format(unit, median);
    /* Three digits would hide the change that the verdict is about. */
    bool is_change = finding->verdict == VERDICT_WORSE || finding->verdict == VERDICT_BETTER;
    if (unit == UNIT_COUNT && is_change && fabs(finding->ratio.estimate - 1) < 0.01) {
        snprintf(figure.text, sizeof figure.text, "%.15g", median);
    }
    return figure;
}

char *finding_spell_verdict(const struct finding *finding)
{
    char *text = text_copy(verdict_phrase(finding->verdict));
    if (finding->note) {
        text_append(&text, " (%s)", finding->note);
    } else if (finding->verdict == VERDICT_NOISY && !finding->may_be_worse) {
        text_append(&text, " (not worse)");
    }
    return text;
}

char *finding_describe(const struct finding *finding)
{
    char *text = finding_spell_verdict(finding);
    if (finding->criterion) {
        text_append(
            &text, ": %s, then %s, %s (%s)", spell_median(finding, finding->base_median).text,
            spell_median(finding, finding->new_median).text,
            spell_ratio(finding->ratio.estimate, "x").text, spell_interval(finding->ratio).text);
    }
    return text;
}

static bool is_notable(const struct comparison *comparison, const struct finding *finding)
{
    return comparison_rejects(comparison, finding) || !finding->criterion ||
           finding->verdict == VERDICT_BETTER;
}

/* Writes nothing, and is false, if it would have no rows. */
static bool write_table(const struct comparison *comparison, bool only_notable,
                        enum table_format format, FILE *stream)
{
    struct table *table = table_create();
    table_column(table, "cell", false);
    table_column(table, "metric", false);
    table_column(table, "base", true);
    table_column(table, "new", true);
    table_column(table, "ratio", true);
    table_column(table, "interval", true);
    table_column(table, "verdict", false);
    static const char *const dispensable[] = {"cell", "base", "new", NULL};
    bool has_one_cell = true;
    for (size_t i = 1; i < comparison->count; i++) {
        has_one_cell &= strcmp(finding_cell_name(&comparison->findings[i]),
                               finding_cell_name(comparison->findings)) == 0;
    }
    table_may_leave_out(table, dispensable + !has_one_cell);
    bool has_rows = false;
    for (size_t i = 0; i < comparison->count; i++) {
        const struct finding *finding = &comparison->findings[i];
        if (finding->test || (only_notable && !is_notable(comparison, finding))) {
            continue;
        }
        char *verdict = finding_spell_verdict(finding);
        table_cell(table, "%s", finding_cell_name(finding));
        table_cell(table, "%s", finding->criterion ? finding->criterion->name : "-");
        table_cell(table, "%s", spell_median(finding, finding->base_median).text);
        table_cell(table, "%s", spell_median(finding, finding->new_median).text);
        table_cell(table, "%s", spell_ratio(finding->ratio.estimate, "x").text);
        table_cell(table, "%s", spell_interval(finding->ratio).text);
        table_cell(table, "%s", verdict);
        free(verdict);
        has_rows = true;
    }
    if (has_rows) {
        table_write(table, format, stream);
        fputc('\n', stream);
    }
    table_destroy(table);
    return has_rows;
}

/* Of the findings that are not on a single test; VERDICT_COUNT takes all of those. */
static size_t count_rows(const struct comparison *comparison, enum verdict verdict)
{
    size_t count = 0;
    for (size_t i = 0; i < comparison->count; i++) {
        const struct finding *finding = &comparison->findings[i];
        count += !finding->test && (verdict == VERDICT_COUNT || finding->verdict == verdict);
    }
    return count;
}

static size_t count_doubts(const struct comparison *comparison)
{
    size_t doubts = 0;
    for (size_t i = 0; i < comparison->count; i++) {
        const struct finding *finding = &comparison->findings[i];
        doubts += !finding->test && finding->verdict == VERDICT_NOISY && finding->may_be_worse;
    }
    return doubts;
}

char *comparison_describe(const struct comparison *comparison)
{
    /* What has no verdict comes first, as a pass says nothing of it. */
    static const enum verdict order[VERDICT_COUNT] = {
        VERDICT_UNJUDGED, VERDICT_NOISY,  VERDICT_WORSE, VERDICT_FAILED,
        VERDICT_VANISHED, VERDICT_BETTER, VERDICT_SAME,  VERDICT_ADDED};
    char *text = NULL;
    for (const enum verdict *verdict = order; verdict < order + VERDICT_COUNT; verdict++) {
        size_t tally = count_rows(comparison, *verdict);
        if (tally == 0) {
            continue;
        }
        text_append(&text, "%s%zu", text ? ", " : "", tally);
        if (*verdict == VERDICT_UNJUDGED || *verdict == VERDICT_NOISY) {
            text_append(&text, " of %zu", count_rows(comparison, VERDICT_COUNT));
        }
        text_append(&text, " %s", verdict_phrase(*verdict));
        if (*verdict == VERDICT_NOISY) {
            text_append(&text, " (%zu could be worse)", count_doubts(comparison));
        }
    }
    char *tests = comparison_describe_tests(comparison);
    if (tests && text) {
        text_append(&tests, "; all together: %s", text);
    }
    if (tests) {
        free(text);
        return tests;
    }
    return text ? text : text_copy("nothing");
}

static void write_outcome(const struct comparison *comparison, FILE *stream)
{
    char *tallies = comparison_describe(comparison);
    prose_write(TABLE_TEXT, stream, "%s: %s%s", comparison_passes(comparison) ? "PASS" : "FAIL",
                comparison->omits_dependencies ? "the changed dependencies were not judged; " : "",
                tallies);
    free(tallies);
}

static void write_legend(const struct comparison *comparison, FILE *stream)
{
    prose_write(
        TABLE_TEXT, stream,
        "Figures are medians. Ratios are new / base, from trimmed means of all repetitions.");
    if (comparison->estimated) {
        fprintf(stream, "Intervals have %g%% confidence, corrected for %zu comparison%s.\n",
                comparison->judging->confidence * 100, comparison->estimated,
                comparison->estimated == 1 ? "" : "s");
    }
}

void comparison_write_text(const struct comparison *comparison, bool brief, FILE *stream)
{
    enum {
        ROWS_ON_A_SCREEN = 20
    };
    bool has_rows = !brief && write_table(comparison, false, TABLE_TEXT, stream);
    if (brief || count_rows(comparison, VERDICT_COUNT) > ROWS_ON_A_SCREEN) {
        has_rows |= write_table(comparison, true, TABLE_TEXT, stream);
    }
    comparison_write_tests(comparison, TABLE_TEXT, stream);
    causes_write(comparison_causes(comparison), TABLE_TEXT, stream);
    if (has_rows) {
        write_legend(comparison, stream);
    }
    write_outcome(comparison, stream);
}

static void write_markdown_warnings(const json_t *warnings, FILE *stream)
{
    if (json_array_size(warnings) == 0) {
        return;
    }
    struct table *table = table_create();
    table_column(table, "warning", false);
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        table_cell(table, "%s", json_string_value(json_array_get(warnings, i)));
    }
    table_write(table, TABLE_MARKDOWN, stream);
    fputc('\n', stream);
    table_destroy(table);
}

void comparison_write_markdown(const struct comparison *comparison, bool brief, FILE *stream)
{
    fputs("### ", stream);
    write_outcome(comparison, stream);
    fputc('\n', stream);
    bool fold = write_table(comparison, true, TABLE_MARKDOWN, stream);
    comparison_write_tests(comparison, TABLE_MARKDOWN, stream);
    causes_write(comparison_causes(comparison), TABLE_MARKDOWN, stream);
    write_markdown_warnings(comparison->warnings, stream);
    if (!brief) {
        fputs(fold ? "<details><summary>Every figure</summary>\n\n" : "", stream);
        write_table(comparison, false, TABLE_MARKDOWN, stream);
        fputs(fold ? "</details>\n\n" : "", stream);
    }
    write_legend(comparison, stream);
}
