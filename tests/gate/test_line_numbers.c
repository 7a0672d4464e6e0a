/* Where the base's copy gets blank lines, when a change pushes code past line 256. */
#include "harness/studies/gate/line_numbers.h"
#include "results/memory.h"
#include "tests/support/unit.h"

#include <stdlib.h>
#include <string.h>

/* The change puts `shift` lines above the file. The base then gets `count` blank lines between
 * `before` and `after`. */
static void assert_padding(const char *before, const char *after, int shift, int count)
{
    char blank_lines[300];
    memset(blank_lines, '\n', sizeof blank_lines);
    char *base = text_format("%s%s", before, after);
    char *new = text_format("%.*s%s", shift, blank_lines, base);
    char *expected = text_format("%s%.*s%s", before, count, blank_lines, after);
    struct source_change change = {0};
    source_change_add(&change, "shop.py", base, new);
    source_change_match(&change);
    char *padded = line_numbers_pad(&change, "shop.py", base);
    assert_int_equal(padded != NULL, count > 0);
    assert_string_equal(padded ? padded : base, expected);
    source_change_free(&change);
    free(padded);
    free(expected);
    free(new);
    free(base);
}

TEST(only_the_pushed_lines_move)
{
    assert_padding("first = 1\n", "second = 2\n", 254, 0);
    assert_padding("first = 1\n", "second = 2\n", 255, 255);
    assert_padding("", "first = 1\nsecond = 2\n", 290, 256);
    assert_padding("#!/bin/python\n# coding: latin-1\n", "first = 1\n", 290, 254);
    assert_padding("\xEF\xBB\xBF", "first = 1\n", 290, 256);
}

TEST(strings_and_continued_lines_stay_whole)
{
    assert_padding("first = 1\n", "text = '''a\\'''\nsome more'''\n", 254, 254);
    assert_padding("first = 1\r\n", "total = 1 + \\\r\n    another\r\n", 254, 254);
    assert_padding("first = 1\n", "text = 'a\\\nsome more'\n", 254, 254);
    assert_padding("first = '\"\"\"' # '''\nsecond = ''\n", "third = 3\n", 254, 254);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_the_pushed_lines_move),
        cmocka_unit_test(strings_and_continued_lines_stay_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
