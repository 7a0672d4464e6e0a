#include "results/memory.h"
#include "tests/support/scenario_text.h"
#include "tests/support/unit.h"
#include "workloads/scenario/syntax.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void assert_refused(const char *text, const char *start)
{
    struct scenario scenario;
    struct fault fault = {""};
    if (scenario_parse(&scenario, "t.scn", text, &fault) ||
        strncmp(fault.message, start, strlen(start)) != 0) {
        fail_msg("%.200s gave '%s', not '%s'", text, fault.message, start);
    }
}

static char *repeated(const char *head, const char *part, size_t count, const char *tail)
{
    char *text = memory_array(strlen(head) + count * strlen(part) + strlen(tail) + 1, 1);
    char *end = stpcpy(text, head);
    while (count-- > 0) {
        end = stpcpy(end, part);
    }
    stpcpy(end, tail);
    return text;
}

TEST(an_error_gives_file_line_and_cause)
{
    static const char *const cases[][2] = {
        {"\n\nlsit a", "t.scn:3: unknown statement 'lsit'; valid: list, dict, set,"},
        {"lis a", "t.scn:1: unknown statement 'lis'"},
        {"print", "t.scn:1: print needs one of: collect, refcount,"},
        {"print cuont", "t.scn:1: unknown statement 'print cuont'; print takes one of: collect"},
        {"list", "t.scn:1: too few words; the form is: list NAME"},
        {"int a", "t.scn:1: too few words; the form is: int NAME VALUE"},
        {"del", "t.scn:1: too few words"},
        {"threshold", "t.scn:1: too few words"},
        {"list a b", "t.scn:1: too many words, from 'b'; the form is: list NAME"},
        {"enable now", "t.scn:1: too many words, from 'now'; the form is: enable"},
        {"threshold 1 2 3 4", "t.scn:1: too many words, from '4'"},
        {"threshold -1", "t.scn:1: threshold takes a whole number from 0 to 2147483647, not '-1'"},
        {"threshold 2147483648", "t.scn:1: threshold takes"},
        {"int a 1.5", "t.scn:1: int takes a whole number"},
        {"int a 1__0", "t.scn:1: int takes"},
        {"int a -", "t.scn:1: int takes"},
        {"float a 0x10", "t.scn:1: float takes"},
        {"float a 2,5", "t.scn:1: float takes"},
        {"collect 3", "t.scn:1: collect takes a generation: 0, 1 or 2, not '3'"},
        {"saveall yes", "t.scn:1: saveall takes on or off"},
        {"graph .bashrc", "t.scn:1: graph takes a file name that ends in .dot or .svg"},
        {"repeat -1\nend", "t.scn:1: repeat takes"},
        {"repeat 99999999999999999999\nend", "t.scn:1: repeat takes"},
        {"repeat 2\nrepeat 2\nend\nlist a", "t.scn:1: this repeat has no end"},
        {"list a\nend", "t.scn:2: this end closes no repeat"},
        {"list a\x1b", "t.scn:1: control character 0x1b"},
        {"list a\nlink a b", "t.scn:2: the name 'b' is not defined"},
        {"list A\ndel a", "t.scn:2: the name 'a' is not defined"},
        {"list a\ndel a a", "t.scn:2: the name 'a' is not defined"},
        {"tuple t t", "t.scn:1: the name 't' is not defined"},
        {"repeat 0\nlist a\nend\ndel a", "t.scn:4: the name 'a' is not defined"},
        {"list a\nbind b a\nweakref w b", "t.scn:3: 'b' is of type list, but weakref takes one of"},
        {"set a\nunlink a", "t.scn:2: 'a' is of type set, but unlink takes one of: list, dict"},
        {"int a 1\nlink a a", "t.scn:2: 'a' is of type int, but link"},
        {"object a\nprint alive a", "t.scn:2: 'a' is of type object, but print alive"},
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        assert_refused(cases[index][0], cases[index][1]);
    }
}

TEST(blanks_comments_and_the_case_of_keywords_do_not_matter)
{
    assert_prints("3.13", NULL,
                  "# größe \x1b\n\n\tLIST\ta#b\n  Bind\xc2\xa0"
                  "end a \f\n\xef\xbb\xbfPRINT \xe3\x80\x80RefCount end",
                  "refcount 2\n");
    assert_prints("3.13", NULL, "", "");
}

TEST(ints_are_read_as_python_reads_them)
{
    struct scenario scenario;
    assert_true(scenario_parse(&scenario, "t.scn",
                               "int a +1_000\nint a -9223372036854775808\nint a 007\n"
                               "int a 9223372036854775808\nint a -1237940039285380277046607877",
                               &(struct fault){0}));
    const struct statement *ints = scenario.statements;
    assert_int_equal(ints[0].number, 1000);
    assert_true(ints[1].number == INT64_MIN && ints[1].length == 0);
    assert_int_equal(ints[2].number, 7);
    assert_int_equal(ints[3].length, 3);
    assert_memory_equal(ints[3].digits, ((uint32_t[]){0, 0, 8}), 3 * sizeof(uint32_t));
    assert_int_equal(ints[4].length, 4); /* 2^90 + 2^31 + 5 */
    assert_memory_equal(ints[4].digits, ((uint32_t[]){5, 2, 0, 1}), 4 * sizeof(uint32_t));
    assert_int_equal(scenario.name_count, 1);
    scenario_free(&scenario);
}

TEST(each_limit_is_reached_and_not_passed)
{
    char *ends = repeated("list a\n", "end\n", SCENARIO_MAX_DEPTH, "print refcount a");
    char *deepest = repeated("", "repeat 1\n", SCENARIO_MAX_DEPTH, ends);
    char *too_deep = repeated("", "repeat 1\n", SCENARIO_MAX_DEPTH + 1, "");
    char *longest = repeated("int a ", "9", SCENARIO_MAX_DIGITS, "\nprint size a");
    char *too_long = repeated("int a ", "9", SCENARIO_MAX_DIGITS + 1, "");
    char *endless_ends = repeated("", "end\n", 100, "");
    char *endless = repeated("repeat 9\nend\n", "repeat 1000000\n", 100, endless_ends);
    assert_prints("3.13", NULL, deepest, "refcount 1\n");
    assert_refused(too_deep, "t.scn:1001: loops nest more than 1000 deep");
    assert_prints("3.13", NULL, longest, "size 1932\n");
    assert_refused(too_long, "t.scn:1: int takes a whole number of at most 4300 digits");
    assert_refused(endless, "t.scn:3: with this loop, more than 100000000000 statements");
    char *texts[] = {ends, deepest, too_deep, longest, too_long, endless_ends, endless};
    for (size_t index = 0; index < COUNT_OF(texts); index++) {
        free(texts[index]);
    }
}

TEST(names_are_limited)
{
    char *text = memory_array(SCENARIO_MAX_NAMES + 1, sizeof "set 1000000\n");
    char *end = text;
    for (int name = 0; name <= SCENARIO_MAX_NAMES; name++) {
        end += sprintf(end, "set %d\n", name);
    }
    assert_refused(text, "t.scn:1000001: more than 1000000 different names");
    free(text);
}

/* The arrays are sized from the text's length, for the shortest lines that there are. */
TEST(the_densest_texts_fit)
{
    char *wide = repeated("int a 1000\ntuple t", " a", 100000, "\nprint refcount a");
    char *ends = repeated("", "end\n", 100000, "");
    assert_prints("3.13", NULL, wide, "refcount 100001\n");
    assert_refused(ends, "t.scn:1: this end");
    free(ends);
    free(wide);
}

TEST(every_operation_has_a_keyword_of_its_own)
{
    for (enum operation one = 0; one < OPERATION_COUNT; one++) {
        assert_non_null(syntaxes[one].keyword);
        for (enum operation other = 0; other < one; other++) {
            assert_string_not_equal(syntaxes[one].keyword, syntaxes[other].keyword);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_error_gives_file_line_and_cause),
        cmocka_unit_test(blanks_comments_and_the_case_of_keywords_do_not_matter),
        cmocka_unit_test(ints_are_read_as_python_reads_them),
        cmocka_unit_test(each_limit_is_reached_and_not_passed),
        cmocka_unit_test(names_are_limited),
        cmocka_unit_test(the_densest_texts_fit),
        cmocka_unit_test(every_operation_has_a_keyword_of_its_own),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
