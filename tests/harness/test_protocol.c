/* The pure functions that the harness and the injected libraries share. */
#include "harness/injected/common/library_code.h"
#include "harness/injected/protocol/pool_table.h"
#include "harness/injected/protocol/timeline.h"
#include "results/memory.h"
#include "tests/support/unit.h"

/* From Python 3.11, with fewer size classes. */
static const char printed_table[] = "Small block threshold = 512, in 32 size classes.\n"
                                    "\n"
                                    "class   size   num pools   blocks in use  avail blocks\n"
                                    "-----   ----   ---------   -------------  ------------\n"
                                    "    0     16           1              29           992\n"
                                    "   31    512           2              33            29\n"
                                    "\n"
                                    "# arenas allocated total           =                    2\n"
                                    "2 arenas * 1048576 bytes/arena     =            2,097,152\n"
                                    "\n"
                                    "# bytes in allocated blocks        =               17,360\n"
                                    "# bytes in available blocks        =               30,720\n"
                                    "124 unused pools * 16384 bytes     =            2,031,616\n";

TEST(a_pool_table_gives_its_totals_and_size_classes)
{
    struct pool_table table;
    assert_true(pool_table_parse(printed_table, &table));
    assert_int_equal(table.allocated_bytes, 17360);
    assert_int_equal(table.used_pool_bytes, 65536);
    assert_int_equal(table.class_count, 2);
    const struct size_class_statistics largest = {512, 2, 33, 29};
    assert_memory_equal(&table.classes[1], &largest, sizeof largest);
}

TEST(the_totals_may_come_alone_on_one_line_but_not_cut_short)
{
    struct pool_table table;
    assert_true(pool_table_parse("1 arenas * 1048576 bytes/arena = 1,048,576 # bytes in allocated "
                                 "blocks = 48 63 unused pools * 16384 bytes = 1,032,192",
                                 &table));
    assert_int_equal(table.allocated_bytes, 48);
    assert_int_equal(table.used_pool_bytes, 16384);
    assert_false(pool_table_parse("1 arenas * 1048576 bytes/arena = 1,048,576 # bytes in", &table));
    assert_int_equal(table.used_pool_bytes, 0);
}

static struct timeline_point read_rss(const void *point)
{
    return (struct timeline_point){.rss_bytes = *(const int *)point};
}

TEST(thinning_by_pairs_keeps_both_ends_and_the_higher_of_each_pair)
{
    int points[] = {1, 9, 2, 3, 8, 7, 4, 0};
    const int expected[] = {1, 9, 8, 7, 0};
    assert_int_equal(
        timeline_thin(points, COUNT_OF(points), sizeof *points, TIMELINE_PAIRS, read_rss),
        COUNT_OF(expected));
    assert_memory_equal(points, expected, sizeof expected);
}

TEST(library_code_is_told_from_the_users)
{
    const char *const libraries[] = {"/usr/lib/python3.11/json/decoder.py",
                                     "/usr/lib64/python3.12/re.py", "/app/env/site-packages/a.py",
                                     "/app/env/bin/gunicorn", "<string>"};
    const char *const own[] = {"/app/main.py", "/app/bin/job.py", "/app/lib/util.py", "<stdin>"};
    for (size_t index = 0; index < COUNT_OF(libraries); index++) {
        assert_true(is_library_code(libraries[index]));
    }
    for (size_t index = 0; index < COUNT_OF(own); index++) {
        assert_false(is_library_code(own[index]));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pool_table_gives_its_totals_and_size_classes),
        cmocka_unit_test(the_totals_may_come_alone_on_one_line_but_not_cut_short),
        cmocka_unit_test(thinning_by_pairs_keeps_both_ends_and_the_higher_of_each_pair),
        cmocka_unit_test(library_code_is_told_from_the_users),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
