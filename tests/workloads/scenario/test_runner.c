#include "tests/support/scenario_text.h"
#include "tests/support/unit.h"
#include "workloads/scenario/generate.h"
#include "workloads/scenario/runner.h"

#include <stdlib.h>
#include <string.h>

static void assert_fails(const char *text, const char *part)
{
    struct watched_heap watched;
    char *printed =
        scenario_text_run(watched_heap_open(&watched, DEFAULT_COLLECTOR, "3.13", NULL), text);
    if (!strstr(printed, part)) {
        fail_msg("'%s' lacks '%s'", printed, part);
    }
    free(printed);
    watched_heap_close(&watched);
}

TEST(loops_nest_and_may_run_no_round)
{
    assert_prints("3.13", NULL,
                  "list a\nrepeat 3\nrepeat 0\nlink a nothing\nend\nrepeat 4\nlink a a\nend\n"
                  "print length a\nend",
                  "length 4\nlength 8\nlength 12\n");
}

TEST(the_new_value_is_made_before_the_old_one_is_released)
{
    assert_prints("3.11", NULL, "list a\nlist a\nprint count\nlist a\nprint count",
                  "count 2 0 0\ncount 2 0 0\n");
    assert_prints("3.11", NULL, "finalizer a\nbind a a\ntuple a a\nprint finalized",
                  "finalized 0\n");
}

TEST(unlink_of_an_empty_container_does_nothing)
{
    assert_prints("3.13", NULL,
                  "list l\ndict d\nobject o\nunlink l\nunlink d\nunlink o\nprint count",
                  "count 3 0 0\n");
}

TEST(what_only_a_later_round_gets_wrong_is_found_there)
{
    assert_fails("list a\nrepeat 2\nprint refcount a\ndel a\nend",
                 "refcount 1\nt.scn:3: the name 'a' is not defined");
    assert_fails("list a\nrepeat 2\nlink a a\nint a 1\nend", "t.scn:3: 'a' is of type int");
    assert_fails("list a\nrepeat 2\nunlink a\nset a\nend", "t.scn:3: 'a' is of type set");
    assert_fails("set a\nrepeat 2\nweakref w a\nlist a\nend", "t.scn:3: 'a' is of type list");
    assert_fails("list a\nrepeat 2\nprint length a\nint a 1\nend", "t.scn:3: 'a' is of type int");
}

TEST(a_loop_may_pass_types_along)
{
    assert_prints("3.13", NULL,
                  "int a 1\nint b 1\nlist c\nrepeat 2\nbind a b\nbind b c\nend\nlink a a\n"
                  "print length c",
                  "length 1\n");
}

TEST(sets_refuse_what_python_cannot_hash)
{
    assert_fails("set s\nlist l\ntuple t l\nlink s t", "t.scn:4: 't' is of type tuple, and unhash");
    assert_fails("set s\nobject o\nweakref w o\ndel o\nlink s w",
                 "t.scn:5: 'w' is of type weakref");
    assert_fails("weakset s\nint n 1\nlink s n", "a weakset takes only instances");
    assert_fails("set s\ntuple t\nrepeat 5000\ntuple t t\nend\nlink s t", "too large to hash");
    assert_fails("set s\ntuple t\nrepeat 80\ntuple t t t\nend\nlink s t", "too large to hash");
}

TEST(without_output_only_print_collect_has_an_effect)
{
    struct watched_heap watched;
    struct heap *heap = watched_heap_open(&watched, DEFAULT_COLLECTOR, "3.13", NULL);
    struct scenario scenario;
    struct runner runner;
    struct fault fault;
    assert_true(scenario_parse(&scenario, "t.scn",
                               "repeat 3\nlist a\nlink a a\nend\nprint types\ngraph a.dot\n"
                               "print collect",
                               &fault));
    assert_true(runner_open(&runner, &scenario, heap, NULL, &fault) && runner_run(&runner));
    assert_int_equal(runner.executed, 9);
    assert_int_equal(collected_so_far(heap), 2);
    runner_close(&runner);
    scenario_free(&scenario);
    watched_heap_close(&watched);
}

TEST(a_failed_allocation_anywhere_leaves_the_heap_sound)
{
    static const char text[] =
        "threshold 2 1 1\nlist l\ndict d\nset s\nweakset k\nrepeat 9\nint n 1000\nfloat x 1\n"
        "int b 99999999999999999999\nstr w word\nintern i word\nresurrector o\ncallback c o\n"
        "callback e o\nproxy p o\ntuple t n x b w i\nlink l c\nlink d t\nlink s t\nlink s o\n"
        "link k o\nset s\nend\nprint length l";
    for (const struct model *const *model = models; *model; model++) {
        size_t failures = 0;
        for (uint64_t refused = 1, refusals = 1; refusals > 0; refused++) {
            struct watched_heap watched;
            struct heap *heap =
                watched_heap_open(&watched, DEFAULT_COLLECTOR, (*model)->name, NULL);
            watched.first_refused = refused;
            watched.refusal_period = UINT32_MAX;
            char *printed = scenario_text_run(heap, text);
            failures += strstr(printed, ": out of memory") != NULL;
            assert_true(strstr(printed, ": out of memory") || strcmp(printed, "length 9\n") == 0);
            free(printed);
            refusals = watched.refusals;
            watched_heap_close(&watched);
        }
        assert_true(failures > 50);
    }
}

TEST(random_scenarios_run_and_leave_a_sound_heap)
{
    uint64_t seed = 0;
    for (const struct model *const *model = models; *model; model++) {
        for (const struct collector *const *collector = collectors; *collector; collector++) {
            struct watched_heap watched;
            char *text = scenario_generate(seed++, true);
            char *printed = scenario_text_run(
                watched_heap_open(&watched, (*collector)->name, (*model)->name, NULL), text);
            assert_null(strstr(printed, "t.scn"));
            assert_non_null(strstr(printed, "\ncollect "));
            free(printed);
            free(text);
            watched_heap_close(&watched);
        }
    }
}

TEST(random_scenarios_use_every_statement_that_can_be_verified)
{
    bool is_used[OPERATION_COUNT] = {false};
    for (uint64_t seed = 1; seed <= 100; seed++) {
        bool may_freeze = seed % 2;
        char *text = scenario_generate(seed, may_freeze);
        char *again = scenario_generate(seed, may_freeze);
        assert_string_equal(text, again);
        struct scenario scenario;
        assert_true(scenario_parse(&scenario, "t.scn", text, &(struct fault){0}));
        assert_true(may_freeze || !scenario_find(&scenario, OP_FREEZE));
        for (size_t index = 0; index < scenario.statement_count; index++) {
            is_used[scenario.statements[index].operation] = true;
        }
        scenario_free(&scenario);
        free(again);
        free(text);
    }
    for (enum operation operation = 0; operation < OPERATION_COUNT; operation++) {
        assert_true(is_used[operation] != operation_inspects(operation));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(loops_nest_and_may_run_no_round),
        cmocka_unit_test(the_new_value_is_made_before_the_old_one_is_released),
        cmocka_unit_test(unlink_of_an_empty_container_does_nothing),
        cmocka_unit_test(what_only_a_later_round_gets_wrong_is_found_there),
        cmocka_unit_test(a_loop_may_pass_types_along),
        cmocka_unit_test(sets_refuse_what_python_cannot_hash),
        cmocka_unit_test(without_output_only_print_collect_has_an_effect),
        cmocka_unit_test(a_failed_allocation_anywhere_leaves_the_heap_sound),
        cmocka_unit_test(random_scenarios_run_and_leave_a_sound_heap),
        cmocka_unit_test(random_scenarios_use_every_statement_that_can_be_verified),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
