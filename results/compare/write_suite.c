/* The findings on single tests, for people. A suite has thousands, so few of each kind are shown.
 */
#include "results/compare/suite.h"
#include "results/compare/write.h"
#include "results/memory.h"
#include "results/text/prose.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    WORSE_ROWS_OF_METRIC = 3,
    OTHER_ROWS_OF_METRIC = 2,
    NAMES_OF_REASON = 5,
};

static bool has_several_cells(const struct comparison *comparison)
{
    return comparison->new_cells.count > 1;
}

static void add_name(struct table *table, const struct comparison *comparison,
                     const struct finding *finding)
{
    if (has_several_cells(comparison)) {
        table_cell(table, "%s/%s", finding_cell_name(finding), finding->test);
    } else {
        table_cell(table, "%s", finding->test);
    }
}

static void add_row(struct table *table, const struct comparison *comparison,
                    const struct finding *finding)
{
    enum unit unit = finding->criterion->metric->unit;
    double ratio = finding->base_median > 0 ? finding->ratio.estimate : NAN;
    char *verdict = finding_spell_verdict(finding);
    table_cell(table, "%s", finding->criterion->name);
    table_cell(table, "%s", units_format(unit, finding->base_median).text);
    table_cell(table, "%s", units_format(unit, finding->new_median).text);
    table_cell(table, "%s", units_format(UNIT_RATIO, ratio).text);
    table_cell(table, "%s", verdict);
    add_name(table, comparison, finding);
    free(verdict);
}

/* Gives how many findings have the verdict. */
static size_t add_rows(struct table *table, const struct comparison *comparison,
                       enum verdict verdict, size_t most)
{
    size_t count = 0;
    const struct finding **findings = suite_select(comparison, verdict, &count);
    for (size_t start = 0, end = 0; start < count; start = end) {
        while (end < count && findings[end]->criterion == findings[start]->criterion) {
            end++;
        }
        size_t shown = end - start <= most + 1 ? end - start : most;
        for (size_t index = start; index < start + shown; index++) {
            add_row(table, comparison, findings[index]);
        }
        if (start + shown < end) {
            table_cell(table, "%s", findings[start]->criterion->name);
            for (int column = 0; column < 3; column++) {
                table_cell(table, "%s", "");
            }
            table_cell(table, "%s", verdict_phrase(verdict));
            table_cell(table, "and %zu more", end - start - shown);
        }
    }
    free((void *)findings);
    return count;
}

static void write_changed(const struct comparison *comparison, enum table_format format,
                          FILE *stream)
{
    struct table *table = table_create();
    table_column(table, "metric", false);
    table_column(table, "base", true);
    table_column(table, "new", true);
    table_column(table, "ratio", true);
    table_column(table, "verdict", false);
    table_column(table, "test", false);
    size_t count = add_rows(table, comparison, VERDICT_WORSE, WORSE_ROWS_OF_METRIC);
    count += add_rows(table, comparison, VERDICT_NOISY, OTHER_ROWS_OF_METRIC);
    count += add_rows(table, comparison, VERDICT_BETTER, OTHER_ROWS_OF_METRIC);
    if (count > 0) {
        table_write(table, format, stream);
        fputc('\n', stream);
    }
    table_destroy(table);
}

static bool is_unjudged(const struct finding *finding)
{
    return finding->test && !finding->criterion;
}

static void add_reason(struct table *table, const struct comparison *comparison, const char *reason)
{
    size_t count = 0;
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        if (is_unjudged(finding) && strcmp(finding->note, reason) == 0 &&
            count++ < NAMES_OF_REASON) {
            table_cell(table, "%s", reason);
            add_name(table, comparison, finding);
        }
    }
    if (count > NAMES_OF_REASON) {
        table_cell(table, "%s", reason);
        table_cell(table, "and %zu more", count - NAMES_OF_REASON);
    }
}

static void write_unjudged(const struct comparison *comparison, enum table_format format,
                           FILE *stream)
{
    struct table *table = table_create();
    table_column(table, "not judged", false);
    table_column(table, "test", false);
    json_t *reasons = json_object();
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        if (is_unjudged(finding) && !json_object_get(reasons, finding->note)) {
            json_object_set(reasons, finding->note, json_true());
            add_reason(table, comparison, finding->note);
        }
    }
    if (json_object_size(reasons) > 0) {
        table_write(table, format, stream);
        fputc('\n', stream);
    }
    json_decref(reasons);
    table_destroy(table);
}

void comparison_write_tests(const struct comparison *comparison, enum table_format format,
                            FILE *stream)
{
    write_changed(comparison, format, stream);
    write_unjudged(comparison, format, stream);
}

/* The verdict on a test as a whole is the first of these that it has. */
static const enum verdict test_verdicts[] = {VERDICT_UNJUDGED, VERDICT_ADDED,  VERDICT_WORSE,
                                             VERDICT_NOISY,    VERDICT_BETTER, VERDICT_SAME};

static char *describe_kind(const struct comparison *comparison, bool fixtures)
{
    size_t tallies[VERDICT_COUNT] = {0};
    const struct finding *end = comparison->findings + comparison->count;
    for (const struct finding *first = comparison->findings, *next = first; first < end;
         first = next) {
        unsigned seen = 0;
        for (; next < end && next->test == first->test; next++) {
            seen |= 1U << next->verdict;
        }
        if (!first->test || first->is_fixture != fixtures) {
            continue;
        }
        const enum verdict *verdict = test_verdicts;
        while (*verdict != VERDICT_SAME && !(seen & 1U << *verdict)) {
            verdict++;
        }
        tallies[*verdict]++;
    }
    char *text = NULL;
    for (size_t index = 0; index < COUNT_OF(test_verdicts); index++) {
        enum verdict verdict = test_verdicts[index];
        if (tallies[verdict] > 0) {
            text_append(&text, "%s%zu %s",
                        text       ? ", "
                        : fixtures ? "fixtures: "
                                   : "tests: ",
                        tallies[verdict], verdict_phrase(verdict));
        }
    }
    return text;
}

char *comparison_describe_tests(const struct comparison *comparison)
{
    char *tests = describe_kind(comparison, false);
    char *fixtures = describe_kind(comparison, true);
    if (fixtures) {
        text_append(&tests, "%s%s", tests ? "; " : "", fixtures);
    }
    free(fixtures);
    return tests;
}
