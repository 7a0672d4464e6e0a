#include "results/compare/write.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/text/causes.h"
#include "results/text/table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    COMPARISON_FORMAT = 1
};

static void set_finite(json_t *object, const char *key, double value)
{
    member_set_number(object, key, isfinite(value) ? value : NAN);
}

/* Its members, in this order, are the columns of the CSV too. */
static json_t *finding_json(const struct comparison *comparison, const struct finding *finding)
{
    const struct criterion *criterion = finding->criterion;
    json_t *object = json_object();
    member_set_text(object, "cell", finding_cell_name(finding));
    member_set_text(object, "metric", criterion ? criterion->name : NULL);
    member_set_text(object, "verdict", verdict_name(finding->verdict));
    set_finite(object, "base", finding->base_median);
    set_finite(object, "new", finding->new_median);
    set_finite(object, "ratio", finding->ratio.estimate);
    set_finite(object, "low", finding->ratio.low);
    set_finite(object, "high", finding->ratio.high);
    set_finite(object, "tolerance",
               !criterion             ? NAN
               : finding->is_of_suite ? criterion->tests.tolerance
                                      : criterion->tolerance);
    set_finite(object, "base_repetitions", criterion ? (double)finding->base_count : NAN);
    set_finite(object, "new_repetitions", criterion ? (double)finding->new_count : NAN);
    json_object_set_new(object, "interleaved", json_boolean(finding->interleaved));
    json_object_set_new(object, "may_be_worse", json_boolean(finding->may_be_worse));
    json_object_set_new(object, "fails", json_boolean(comparison_rejects(comparison, finding)));
    member_set_text(object, "field", criterion ? criterion->metric->field : NULL);
    member_set_text(object, "base_cell", finding->base ? finding->base->name : NULL);
    member_set_text(object, "note", finding->note);
    if (comparison->base_tests.count + comparison->new_tests.count > 0) {
        member_set_text(object, "test", finding->test);
    }
    return object;
}

void comparison_write_json(const struct comparison *comparison, FILE *stream)
{
    json_t *tallies = json_object();
    for (enum verdict verdict = 0; verdict < VERDICT_COUNT; verdict++) {
        member_set_number(tallies, verdict_name(verdict),
                          (double)comparison_tally(comparison, verdict));
    }
    json_t *findings = json_array();
    for (size_t i = 0; i < comparison->count; i++) {
        json_array_append_new(findings, finding_json(comparison, &comparison->findings[i]));
    }
    json_t *document =
        json_pack("{si sb sf sf so sO so}", "format", COMPARISON_FORMAT, "passed",
                  comparison_passes(comparison), "confidence", comparison->judging->confidence,
                  "confidence_each", comparison->confidence_each, "verdicts", tallies, "warnings",
                  comparison->warnings, "findings", findings);
    const json_t *details = comparison_causes(comparison);
    if (details) {
        json_object_set(document, "causes", json_object_get(details, "causes"));
        json_object_set(document, "cause_notes", json_object_get(details, "cause_notes"));
    }
    json_dumpf(document, stream, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    fputc('\n', stream);
    json_decref(document);
}

static void add_csv_cell(struct table *table, const json_t *value)
{
    if (json_is_string(value)) {
        table_cell(table, "%s", json_string_value(value));
    } else if (json_is_boolean(value)) {
        table_cell(table, "%s", json_is_true(value) ? "true" : "false");
    } else {
        table_number(table, json_is_number(value) ? json_number_value(value) : NAN);
    }
}

void comparison_write_csv(const struct comparison *comparison, FILE *stream)
{
    struct table *table = table_create();
    for (size_t i = 0; i < comparison->count; i++) {
        json_t *row = finding_json(comparison, &comparison->findings[i]);
        const char *key = NULL;
        json_t *value = NULL;
        if (i == 0) {
            json_object_foreach(row, key, value)
            {
                table_column(table, key, false);
            }
        }
        json_object_foreach(row, key, value)
        {
            add_csv_cell(table, value);
        }
        json_decref(row);
    }
    table_write(table, TABLE_CSV, stream);
    table_destroy(table);
}

/* XML has no way at all to write control characters, U+FFFE or U+FFFF. */
static void write_xml_text(const char *text, FILE *stream)
{
    for (const char *c = text; *c; c++) {
        if (strchr("&<>\"\n", *c)) {
            fprintf(stream, "&#%d;", *c);
        } else if (strncmp(c, "\xef\xbf\xbe", 3) == 0 || strncmp(c, "\xef\xbf\xbf", 3) == 0) {
            fputc(' ', stream);
            c += 2;
        } else {
            fputc((unsigned char)*c < ' ' ? ' ' : *c, stream);
        }
    }
}

static bool is_skipped(const struct comparison *comparison, const struct finding *finding)
{
    bool undecided = finding->may_be_worse || finding->verdict == VERDICT_UNJUDGED ||
                     finding->verdict == VERDICT_ADDED;
    return undecided && !comparison_rejects(comparison, finding);
}

/* One finding on a cell, or all those on one test. */
struct test_case {
    const struct finding *first;
    const struct finding *end;
    bool is_rejected;
    bool is_skipped;
};

static struct test_case test_case_at(const struct comparison *comparison,
                                     const struct finding *first)
{
    struct test_case found = {first, .end = first};
    while (found.end < comparison->findings + comparison->count &&
           (found.end == first || (first->test && found.end->test == first->test))) {
        found.is_rejected |= comparison_rejects(comparison, found.end);
        found.is_skipped |= is_skipped(comparison, found.end);
        found.end++;
    }
    found.is_skipped &= !found.is_rejected;
    return found;
}

static void write_descriptions(const struct comparison *comparison, struct test_case test_case,
                               bool only_undecided, FILE *stream)
{
    const char *separator = "";
    for (const struct finding *each = test_case.first; each < test_case.end; each++) {
        if (only_undecided && !comparison_rejects(comparison, each) &&
            !is_skipped(comparison, each)) {
            continue;
        }
        char *description = finding_describe(each);
        fputs(separator, stream);
        if (each->test && each->criterion) {
            fprintf(stream, "%s: ", each->criterion->name);
        }
        write_xml_text(description, stream);
        free(description);
        separator = "&#10;";
    }
}

static void write_test_case(const struct comparison *comparison, struct test_case test_case,
                            FILE *stream)
{
    const struct finding *first = test_case.first;
    fputs("    <testcase classname=\"", stream);
    write_xml_text(finding_cell_name(first), stream);
    fputs("\" name=\"", stream);
    write_xml_text(first->test        ? first->test
                   : first->criterion ? first->criterion->name
                                      : "cell",
                   stream);
    fputs("\" time=\"0\">", stream);
    if (test_case.is_rejected || test_case.is_skipped) {
        fprintf(stream, "<%s message=\"", test_case.is_rejected ? "failure" : "skipped");
        write_descriptions(comparison, test_case, true, stream);
        fputs("\"/>", stream);
    }
    fputs("<system-out>", stream);
    write_descriptions(comparison, test_case, false, stream);
    fputs("</system-out></testcase>\n", stream);
}

static void write_junit_causes(const struct comparison *comparison, FILE *stream)
{
    char *text = NULL;
    size_t size = 0;
    FILE *memory = comparison_causes(comparison) ? open_memstream(&text, &size) : NULL;
    if (memory) {
        causes_write(comparison_causes(comparison), TABLE_TEXT, memory);
        fclose(memory);
        fputs("    <system-out>", stream);
        write_xml_text(text, stream);
        fputs("</system-out>\n", stream);
    }
    free(text);
}

void comparison_write_junit(const struct comparison *comparison, FILE *stream)
{
    const struct finding *end = comparison->findings + comparison->count;
    struct test_case *cases = memory_array(comparison->count, sizeof *cases);
    size_t count = 0;
    size_t failures = 0;
    size_t skipped = 0;
    for (const struct finding *next = comparison->findings; next < end; next = cases[count++].end) {
        cases[count] = test_case_at(comparison, next);
        failures += cases[count].is_rejected;
        skipped += cases[count].is_skipped;
    }
    fprintf(stream,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n"
            "  <testsuite name=\"pymembench\" tests=\"%zu\" failures=\"%zu\" errors=\"0\" "
            "skipped=\"%zu\" time=\"0\">\n",
            count, failures, skipped);
    for (size_t i = 0; i < count; i++) {
        write_test_case(comparison, cases[i], stream);
    }
    free(cases);
    write_junit_causes(comparison, stream);
    fputs("    <system-err>", stream);
    for (size_t i = 0; i < json_array_size(comparison->warnings); i++) {
        write_xml_text(json_string_value(json_array_get(comparison->warnings, i)), stream);
        fputc('\n', stream);
    }
    fputs("</system-err>\n  </testsuite>\n</testsuites>\n", stream);
}
