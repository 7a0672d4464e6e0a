/* Text on its way in, from any editor, and on its way out, into tables. */
#include "results/files/text_file.h"
#include "results/results.h"
#include "results/text/overview.h"
#include "results/text/units.h"
#include "tests/support/unit.h"

#include <stdlib.h>
#include <string.h>

#define BYTES(literal) literal, sizeof(literal) - 1

static void assert_decodes(const char *bytes, size_t size, const char *expected)
{
    char *text = text_decode(bytes, size, &(struct error){""});
    assert_string_equal(text ? text : "refused", expected);
    free(text);
}

TEST(encodings_and_line_ends)
{
    assert_decodes(BYTES("\xef\xbb\xbf#\xc3\xa9\r\nx\ry\r\r\n\x1a"), "#\xc3\xa9\nx\ny\n");
    assert_decodes(BYTES("\xff\xfe#\0\xe9\0\r\0\n\0"), "#\xc3\xa9\n");
    assert_decodes(BYTES("\0#\0\xe9"), "#\xc3\xa9");
    assert_decodes(BYTES("\xff\xfe\0\0#\0\0\0"), "#");
    assert_decodes(BYTES("#\xe9\x80"), "#\xc3\xa9\xe2\x82\xac");
    assert_decodes(BYTES("\xff\xfe#\0\xe9"), "refused");
    assert_decodes(BYTES("\177ELF\0\0"), "refused");
    assert_decodes(BYTES(""), "");
}

static void assert_written(enum table_format format, const char *cell, const char *expected)
{
    struct table *table = table_create();
    table_column(table, "name", false);
    table_column(table, "n", true);
    table_cell(table, "%s", cell);
    table_number(table, -1.5);
    char *text = NULL;
    FILE *stream = open_memstream(&text, &(size_t){0});
    table_write(table, format, stream);
    fclose(stream);
    assert_string_equal(strchr(text, '\n') + 1, expected);
    free(text);
    table_destroy(table);
}

TEST(text_stays_text_in_every_format)
{
    assert_written(TABLE_CSV, "=1+1", "\"'=1+1\",-1.5\r\n");
    assert_written(TABLE_CSV, " @a\"b", "\"' @a\"\"b\",-1.5\r\n");
    assert_written(TABLE_CSV, "a;=b", "\"a;=b\",-1.5\r\n");
    assert_written(TABLE_MARKDOWN, "a|<b>_", "|---|--:|\n| a\\|\\<b\\>\\_ | -1.5 |\n");
    assert_written(TABLE_TEXT, "\x1b[", " [    -1.5\n");
    assert_written(TABLE_TEXT, "\xe4\xb8\xad", "\xe4\xb8\xad    -1.5\n");
}

TEST(figures_have_three_digits_and_a_unit)
{
    assert_string_equal(units_format(UNIT_BYTES, 43306188).text, "41.3 MiB");
    assert_string_equal(units_format(UNIT_NANOSECONDS, 999700).text, "1.00 ms");
    assert_string_equal(units_format(UNIT_COUNT, 12345).text, "12345");
    assert_string_equal(units_format(UNIT_FRACTION, 0.125).text, "12.5%");
}

TEST(the_table_pairs_rounds_and_says_what_is_unresolved)
{
    /* The machine's speed swings threefold from round to round. */
    static const double speeds[] = {100, 300, 150, 280, 120, 200};
    static const char *const names[] = {"base", "faster", "noisy"};
    json_t *results = results_create(json_object());
    for (int round = 0; round < 6; round++) {
        const double factors[] = {1, 1.1, round % 2 ? 1.2 : 0.9};
        for (size_t cell = 0; cell < 3; cell++) {
            json_array_append_new(results_entries(results),
                                  json_pack("{s:s+, s:s, s:s, s:s, s:i, s:f}", "name", "w/",
                                            names[cell], "workload", "w", "allocator", names[cell],
                                            "study", "s", "repetition_index", round,
                                            "items_per_second", speeds[round] * factors[cell]));
        }
    }
    char *text = NULL;
    FILE *stream = open_memstream(&text, &(size_t){0});
    overview_write(results, TABLE_TEXT, stream);
    fclose(stream);
    assert_non_null(strstr(text, "1.10x faster (1.10-1.10)"));
    assert_non_null(strstr(strstr(text, "noisy"), "? unresolved (0."));
    free(text);
    json_decref(results);
}

enum {
    ROUNDS = 5
};

static void assert_row(const double speeds[2][ROUNDS], const char *expected)
{
    json_t *results = results_create(json_object());
    for (int index = 0; index < 2 * ROUNDS; index++) {
        const char *name = index % 2 ? "other" : "base";
        json_array_append_new(results_entries(results),
                              json_pack("{s:s+, s:s, s:s, s:s, s:i, s:f}", "name", "w/", name,
                                        "workload", "w", "allocator", name, "study", "s",
                                        "repetition_index", index / 2, "items_per_second",
                                        1e6 * speeds[index % 2][index / 2]));
    }
    char *text = NULL;
    FILE *stream = open_memstream(&text, &(size_t){0});
    overview_write(results, TABLE_TEXT, stream);
    fclose(stream);
    if (!strstr(text, expected)) {
        fail_msg("no '%s' in:\n%s", expected, text);
    }
    free(text);
    json_decref(results);
}

TEST(a_ratio_does_not_contradict_the_medians_beside_it)
{
    assert_row((const double[2][ROUNDS]){{30, 35, 39.3, 45, 50}, {31, 37, 39.2, 47, 49}},
               " unresolved within 12% ");
    assert_row((const double[2][ROUNDS]){{3, 9, 39.3, 150, 500}, {40, 90, 39.2, 30, 38}},
               " unresolved  ");
    assert_row((const double[2][ROUNDS]){{30, 35, 39.3, 45, 50}, {33, 38.5, 39.2, 49.5, 55}},
               " 1.10x faster by round (1.10-1.10) ");
    assert_row((const double[2][ROUNDS]){{30, 35, 39.3, 45, 50}, {31, 37, 39.4, 47, 49}},
               " 1.03x faster? unresolved (");
}

TEST(a_gross_slowdown_shows_from_two_rounds)
{
    static const double times_ns[2][2] = {{1e8, 1.1e8}, {2e9, 3.2e9}};
    json_t *results = results_create(json_object());
    for (int index = 0; index < 4; index++) {
        const char *name = index % 2 ? "slow" : "base";
        double time_ns = times_ns[index % 2][index / 2];
        json_array_append_new(results_entries(results),
                              json_pack("{s:s+, s:s, s:s, s:s, s:i, s:i, s:f, s:f}", "name", "w/",
                                        name, "workload", "w", "allocator", name, "study", "s",
                                        "repetition_index", index / 2, "iterations", 1, "real_time",
                                        time_ns, "items_per_second", 1e9 / time_ns));
    }
    char *text = NULL;
    FILE *stream = open_memstream(&text, &(size_t){0});
    overview_write(results, TABLE_TEXT, stream);
    fclose(stream);
    assert_non_null(strstr(text, "24.12x slower (9.09-"));
    free(text);
    json_decref(results);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_gross_slowdown_shows_from_two_rounds),
        cmocka_unit_test(a_ratio_does_not_contradict_the_medians_beside_it),
        cmocka_unit_test(encodings_and_line_ends),
        cmocka_unit_test(text_stays_text_in_every_format),
        cmocka_unit_test(figures_have_three_digits_and_a_unit),
        cmocka_unit_test(the_table_pairs_rounds_and_says_what_is_unresolved),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
