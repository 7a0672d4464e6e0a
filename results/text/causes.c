#include "results/text/causes.h"

#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/explanation.h"
#include "results/text/prose.h"
#include "results/text/units.h"

#include <stdlib.h>
#include <string.h>

enum {
    SHOWN_ROWS = 10,
    ROWS_OF_METRIC = 4,
    SHOWN_TYPES = 3,
    DESCRIBED_LINES = 3,
    NAMED_TESTS = 3,
};

static bool has_same(const json_t *first, const json_t *second, const char *key)
{
    return json_equal(json_object_get(first, key), json_object_get(second, key));
}

static bool is_same_line(const json_t *first, const json_t *second)
{
    return has_same(first, second, "file") && has_same(first, second, "line");
}

static bool is_same_row(const json_t *first, const json_t *second)
{
    return is_same_line(first, second) && has_same(first, second, "metric");
}

static bool is_first(const json_t *causes, size_t place,
                     bool (*is_alike)(const json_t *first, const json_t *second))
{
    for (size_t index = 0; index < place; index++) {
        if (is_alike(json_array_get(causes, index), json_array_get(causes, place))) {
            return false;
        }
    }
    return true;
}

/* The different texts under that key, among the causes that are like this one, as keys. */
static json_t *texts_of(const json_t *causes, const json_t *cause, const char *key,
                        bool (*is_alike)(const json_t *first, const json_t *second))
{
    json_t *texts = json_object();
    for (size_t index = 0; index < json_array_size(causes); index++) {
        const json_t *other = json_array_get(causes, index);
        if (is_alike(cause, other) && *member_text(other, key)) {
            json_object_set(texts, member_text(other, key), json_true());
        }
    }
    return texts;
}

static char *list_types(const json_t *causes, const json_t *cause)
{
    json_t *types = texts_of(causes, cause, "type", is_same_row);
    char *list = text_copy("");
    void *each = json_object_iter(types);
    for (int shown = 0; each && shown < SHOWN_TYPES; shown++) {
        text_append(&list, "%s%s", shown ? ", " : "", json_object_iter_key(each));
        each = json_object_iter_next(types, each);
    }
    text_append(&list, "%s", each ? ", ..." : "");
    json_decref(types);
    return list;
}

/* One row sums a metric's causes at one line, over their types and tests. */
static void add_row(struct table *table, const json_t *causes, const json_t *cause)
{
    double base = 0;
    double new = 0;
    bool is_exact = true;
    for (size_t index = 0; index < json_array_size(causes); index++) {
        const json_t *other = json_array_get(causes, index);
        if (is_same_row(cause, other)) {
            base += entry_figure(other, "base");
            new += entry_figure(other, "new");
            is_exact &= !json_is_false(json_object_get(other, "exact"));
        }
    }
    enum unit unit = strcmp(member_text(cause, "unit"), "bytes") == 0 ? UNIT_BYTES : UNIT_COUNT;
    char *place = line_place(cause, false);
    char *types = list_types(causes, cause);
    table_cell(table, "%s", member_text(cause, "metric"));
    table_cell(table, "%s", place);
    table_cell(table, "%s", json_is_true(json_object_get(cause, "touched")) ? "yes" : "no");
    table_cell(table, "%s", types);
    table_cell(table, "%s%s", is_exact || base == 0 ? "" : "about ", units_format(unit, base).text);
    table_cell(table, "%s%s", is_exact ? "" : "about ", units_format(unit, new).text);
    free(types);
    free(place);
}

static void write_table(const json_t *causes, enum table_format format, FILE *stream)
{
    static const char *const dispensable[] = {"type", "changed", NULL};
    struct table *table = table_create();
    table_column(table, "metric", false);
    table_column(table, "line", false);
    table_column(table, "changed", false);
    table_column(table, "type", false);
    table_column(table, "base", true);
    table_column(table, "new", true);
    table_may_leave_out(table, dispensable);
    json_t *counts = json_object(); /* of rows, by metric */
    size_t shown = 0;
    size_t left_out = 0;
    for (size_t index = 0; index < json_array_size(causes); index++) {
        const json_t *cause = json_array_get(causes, index);
        json_int_t count =
            json_integer_value(json_object_get(counts, member_text(cause, "metric")));
        if (!is_first(causes, index, is_same_row)) {
            continue;
        }
        if (shown == SHOWN_ROWS || count == ROWS_OF_METRIC) {
            left_out++;
            continue;
        }
        add_row(table, causes, cause);
        json_object_set_new(counts, member_text(cause, "metric"), json_integer(count + 1));
        shown++;
    }
    table_write(table, format, stream);
    fputc('\n', stream);
    if (left_out > 0) {
        prose_write(format, stream, "%zu more row%s left out; --format json has them.", left_out,
                    left_out == 1 ? " is" : "s are");
        fputs(format == TABLE_TEXT ? "\n" : "", stream);
    }
    json_decref(counts);
    table_destroy(table);
}

/* From the first cause at that line which has it: the largest, of the weightiest metric. */
static const json_t *member_at_line(const json_t *causes, const json_t *cause, const char *key)
{
    for (size_t index = 0; index < json_array_size(causes); index++) {
        const json_t *other = json_array_get(causes, index);
        const json_t *member = json_object_get(other, key);
        if (is_same_line(cause, other) && member && !json_is_null(member)) {
            return member;
        }
    }
    return NULL;
}

/* Markdown shows an indented line as it is, so the text must stay one line. */
static void write_detail(const char *label, const char *text, FILE *stream)
{
    if (!text || !*text) {
        return;
    }
    fprintf(stream, "    %-12s ", label);
    for (; *text; text++) {
        fputc((unsigned char)*text < ' ' ? ' ' : *text, stream);
    }
    fputc('\n', stream);
}

static void write_tests(const json_t *causes, const json_t *cause, FILE *stream)
{
    json_t *tests = texts_of(causes, cause, "test", is_same_line);
    void *each = json_object_iter(tests);
    for (int shown = 0; each && shown < NAMED_TESTS; shown++) {
        write_detail(shown ? "" : "in the test", json_object_iter_key(each), stream);
        each = json_object_iter_next(tests, each);
    }
    if (each) {
        fprintf(stream, "    %-12s and %zu more\n", "", json_object_size(tests) - NAMED_TESTS);
    }
    json_decref(tests);
}

static void write_line(const json_t *causes, const json_t *cause, const json_t **drawn_cycle,
                       enum table_format format, FILE *stream)
{
    const json_t *maker = json_object_get(cause, "made_at");
    const json_t *cycle = member_at_line(causes, cause, "cycle");
    const char *holder = json_string_value(member_at_line(causes, cause, "holder"));
    const char *path = json_string_value(member_at_line(causes, cause, "path"));
    char *place = line_place(cause, false);
    char *maker_place = maker ? line_place(maker, true) : NULL;
    prose_write(format, stream, "%s", place);
    write_detail("code", *member_text(cause, "text") ? member_text(cause, "text") : "?", stream);
    write_detail("made at", maker_place, stream);
    write_detail("held by", holder, stream);
    write_detail("held through", path && holder && strcmp(path, holder) == 0 ? NULL : path, stream);
    write_tests(causes, cause, stream);
    fputc('\n', stream);
    if (cycle && !json_equal(cycle, *drawn_cycle)) {
        explanation_write_cycle(cycle, format, stream);
        *drawn_cycle = cycle;
    }
    free(maker_place);
    free(place);
}

void causes_write(const json_t *details, enum table_format format, FILE *stream)
{
    const json_t *causes = json_object_get(details, "causes");
    const json_t *notes = json_object_get(details, "cause_notes");
    if (json_array_size(causes) > 0) {
        fputs(format == TABLE_MARKDOWN ? "#### What rose, by line\n\n" : "What rose, by line:\n",
              stream);
        write_table(causes, format, stream);
    }
    const json_t *drawn_cycle = NULL;
    int described = 0;
    for (size_t index = 0; index < json_array_size(causes) && described < DESCRIBED_LINES;
         index++) {
        if (is_first(causes, index, is_same_line)) {
            write_line(causes, json_array_get(causes, index), &drawn_cycle, format, stream);
            described++;
        }
    }
    for (size_t index = 0; index < json_array_size(notes); index++) {
        const char *note = json_string_value(json_array_get(notes, index));
        prose_write(format, stream, "%s", note ? note : "");
    }
    fputs(format == TABLE_TEXT && json_array_size(notes) > 0 ? "\n" : "", stream);
}
