#include "results/text/test_summary.h"

#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/tests.h"
#include "results/text/prose.h"

#include <math.h>
#include <stdlib.h>

enum {
    MOST_ROWS = 10,
    LEAST_LEAK_BYTES = 4096,
};

struct column {
    const char *heading;
    const char *field;
    enum unit unit;
};

static const struct column heavy_columns[] = {
    {"peak", "peak_live_bytes", UNIT_BYTES},
    {"allocations", "allocations", UNIT_COUNT},
    {"allocated", "allocated_bytes", UNIT_BYTES},
    {"left behind", "final_live_bytes", UNIT_BYTES},
    {"cyclic objects", "cyclic_objects", UNIT_COUNT},
    {0},
};

static const struct column leak_columns[] = {
    {"leaked by each run", "leaked_bytes", UNIT_BYTES},
    {"left by the first", "final_live_bytes", UNIT_BYTES},
    {0},
};

struct ranked {
    const struct test_results *test;
    double figure;
};

static int by_figure(const void *left, const void *right)
{
    const struct ranked *first = left;
    const struct ranked *second = right;
    if (first->figure != second->figure) {
        return first->figure > second->figure ? -1 : 1;
    }
    return (first->test > second->test) - (first->test < second->test);
}

static void write_rows(const struct ranked *rows, size_t count, const char *heading,
                       const struct column *columns, enum table_format format, FILE *stream)
{
    static const char *const dispensable[] = {"allocated", "cyclic objects", "allocations", NULL};
    struct table *table = table_create();
    for (const struct column *column = columns; column->field; column++) {
        table_column(table, column->heading, true);
    }
    table_column(table, heading, false);
    table_may_leave_out(table, dispensable);
    for (const struct ranked *row = rows; row < rows + count; row++) {
        for (const struct column *column = columns; column->field; column++) {
            double figure = entry_figure(row->test->entries[0], column->field);
            table_cell(table, "%s", units_format(column->unit, figure).text);
        }
        table_cell(table, "%s", row->test->name);
    }
    fputc('\n', stream);
    table_write(table, format, stream);
    table_destroy(table);
}

/* The first column ranks the tests. Gives how many have at least that figure. */
static size_t write_ranking(const struct test_list *list, const char *heading,
                            const struct column *columns, double least, enum table_format format,
                            FILE *stream)
{
    struct ranked *rows = memory_array(list->count, sizeof *rows);
    size_t count = 0;
    for (const struct test_results *test = list->tests; test < list->tests + list->count; test++) {
        rows[count] = (struct ranked){test, entry_figure(test->entries[0], columns->field)};
        count += rows[count].figure >= least;
    }
    qsort(rows, count, sizeof *rows, by_figure);
    if (count > 0) {
        write_rows(rows, count < MOST_ROWS ? count : MOST_ROWS, heading, columns, format, stream);
    }
    free(rows);
    return count;
}

void test_summary_write(const json_t *results, enum table_format format, FILE *stream)
{
    struct test_list list = tests_group(results);
    size_t tests = 0;
    size_t counted = 0;
    size_t unrepeated = 0;
    for (const struct test_results *test = list.tests; test < list.tests + list.count; test++) {
        const json_t *entry = test->entries[0];
        tests += !test->is_fixture;
        counted += !test->is_fixture && !isnan(entry_figure(entry, "allocations"));
        unrepeated += !test->is_fixture && !json_object_get(entry, "leaked_bytes") &&
                      entry_figure(entry, "final_live_bytes") >= LEAST_LEAK_BYTES;
    }
    if (tests > 0) {
        write_ranking(&list, "heaviest tests", heavy_columns, 0, format, stream);
        size_t leaks =
            write_ranking(&list, "tests that leak", leak_columns, LEAST_LEAK_BYTES, format, stream);
        char *text = text_format("%zu of %zu tests passed and were counted. %zu leak%s: each "
                                 "further run in the same process adds 4 KiB or more.",
                                 counted, tests, leaks, leaks == 1 ? "s" : "");
        if (unrepeated > 0) {
            text_append(&text, " %zu more left that much, and were not run again, or then failed.",
                        unrepeated);
        }
        fputc('\n', stream);
        prose_write(format, stream, "%s", text);
        free(text);
    }
    tests_free(&list);
}
