/* From the stored stacks and the sources of both sides to the rows of `causes`. */
#include "harness/studies/gate/cause_rows.h"
#include "harness/studies/gate/causes.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/causes.h"
#include "tests/support/unit.h"

#include <stdlib.h>
#include <string.h>

#define SHOP                                                                                       \
    "def load(number):\n"                                                                          \
    "    order = Order(number)\n"                                                                  \
    "    return order\n"                                                                           \
    "def dump(order):\n"                                                                           \
    "    fields = collect(order)\n"                                                                \
    "    return encode(fields)\n"

enum {
    MOST_ROWS = 8
};

static struct source_change change;
static struct process_facts processes[SIDE_COUNT];
static json_t *rows;

static int reset(void **state)
{
    (void)state;
    source_change_free(&change);
    stack_facts_free(&processes[SIDE_BASE].stacks);
    stack_facts_free(&processes[SIDE_NEW].stacks);
    json_decref(rows);
    rows = NULL;
    return 0;
}

/* `stack` is "shop.py:2;shop.py:9", outermost first. All its figures are the same. */
static struct stack_row *add(enum side side, const char *stack, const char *type, double figure)
{
    struct stack_facts *facts = &processes[side].stacks;
    facts->rows = facts->rows ? facts->rows : memory_array(MOST_ROWS, sizeof *facts->rows);
    struct stack_row *row = &facts->rows[facts->count++];
    *row = (struct stack_row){.test = "", type, {figure, figure, figure, figure, figure}};
    char *copy = text_copy(stack);
    for (char *rest = copy; rest;) {
        char *file = text_format("/nowhere/%d/%s", (int)side, strsep(&rest, ":"));
        int line = (int)strtol(strsep(&rest, ";"), NULL, 10);
        row->lead =
            call_tree_frame(&facts->tree, (struct call_frame){CALL_PYTHON, "f", file, line});
        row->node = call_tree_child(&facts->tree, row->node, row->lead);
        free(file);
    }
    free(copy);
    return row;
}

static void add_fact(const struct stack_row *row, enum line_fact_kind kind, const char *text)
{
    struct stack_facts *facts = &processes[SIDE_NEW].stacks;
    facts->facts = memory_array(1, sizeof *facts->facts);
    facts->facts[facts->fact_count++] =
        (struct stack_fact){kind, "", row->lead, row->type, text_copy(text), text_copy(text)};
}

/* `expected` has "file:line type base new" for each row, with * before a touched line. */
static void assert_causes(enum stack_figure figure, const char *expected)
{
    const struct process_list lists[] = {{&processes[SIDE_BASE], 1}, {&processes[SIDE_NEW], 1}};
    const struct side_stacks sides[] = {{&lists[SIDE_BASE], "/nowhere/0", "/nowhere/0"},
                                        {&lists[SIDE_NEW], "/nowhere/1", "/nowhere/1"}};
    source_change_match(&change);
    struct matched_stacks matched = stacks_match(sides, &change);
    rows = json_array();
    cause_rows_add(rows, &matched, &(struct rise_question){"metric", .figure = figure});
    cause_rows_sort(rows);
    char *text = text_copy("");
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *row = json_array_get(rows, index);
        text_append(&text, "%s%s%s:%g %s %g %g", index ? ", " : "",
                    json_is_true(json_object_get(row, "touched")) ? "*" : "",
                    member_text(row, "file"), entry_figure(row, "line"), member_text(row, "type"),
                    entry_figure(row, "base"), entry_figure(row, "new"));
    }
    assert_string_equal(text, expected);
    free(text);
    matched_stacks_free(&matched);
}

TEST(shifted_lines_and_comments_are_no_difference)
{
    source_change_add(&change, "shop.py", SHOP,
                      "# Orders.\r\n\r\ndef load(number):\r\n    order = Order( number )  # new\r\n"
                      "    return order\r\n");
    add(SIDE_BASE, "shop.py:2", "Order", 500);
    add(SIDE_NEW, "shop.py:4", "Order", 500);
    assert_causes(STACK_ALLOCATIONS, "");
}

TEST(code_that_moved_to_another_file_under_other_names_is_no_difference)
{
    source_change_add(&change, "shop.py", SHOP,
                      "def dump(order):\n    fields = collect(order)\n    return encode(fields)\n");
    source_change_add(&change, "store.py", "",
                      "import os\ndef fetch(key):\n    sale = Sale(key)\n    return sale\n");
    add(SIDE_BASE, "app.py:1;shop.py:2", "Order", 500);
    add(SIDE_BASE, "app.py:1;shop.py:5", "dict", 700);
    add(SIDE_NEW, "app.py:1;store.py:3", "Sale", 500);
    add(SIDE_NEW, "app.py:1;shop.py:2", "dict", 700);
    assert_causes(STACK_ALLOCATIONS, "");
}

TEST(a_line_that_was_split_hands_its_figure_on)
{
    source_change_add(
        &change, "shop.py", "def f():\n    return [a(), b()]\n",
        "def f():\n    first = a(1, 2)\n    second = b(3, 4)\n    yield from first, second\n");
    add(SIDE_BASE, "shop.py:2", "str", 600);
    add(SIDE_NEW, "shop.py:2", "str", 200);
    add(SIDE_NEW, "shop.py:3", "str", 400);
    assert_causes(STACK_ALLOCATIONS, "");
}

TEST(a_touched_line_comes_before_a_larger_rise_and_an_edit_beside_it_is_none)
{
    source_change_add(&change, "shop.py", SHOP,
                      "def load(number):\n    order = Order(number)\n    return order\n"
                      "def dump(order):\n    order = copy(order)\n"
                      "    fields = collect(order, strict=True)\n    return encode(fields)\n");
    add(SIDE_BASE, "shop.py:2", "Order", 100);
    add(SIDE_BASE, "shop.py:5", "dict", 9000);
    add(SIDE_NEW, "shop.py:2", "Order", 900);
    add(SIDE_NEW, "shop.py:5", "Order", 100);
    add(SIDE_NEW, "shop.py:6", "dict", 9000);
    assert_causes(STACK_ALLOCATIONS, "*shop.py:5 Order 0 100, shop.py:2 Order 100 900");
}

TEST(a_touched_line_answers_for_what_it_calls_unless_that_only_took_another_path)
{
    source_change_add(&change, "shop.py", SHOP, SHOP "def check():\n    helper()\n    other()\n");
    add(SIDE_BASE, "shop.py:5;util.py:3", "str", 1000);
    add(SIDE_NEW, "shop.py:5;util.py:3", "str", 1000);
    add(SIDE_NEW, "shop.py:8;util.py:3", "str", 100);
    add(SIDE_BASE, "shop.py:6;util.py:7", "int", 5000);
    add(SIDE_NEW, "shop.py:9;util.py:7", "int", 5000);
    assert_causes(STACK_ALLOCATIONS, "*shop.py:8 str 0 100");
    assert_string_equal(member_text(json_object_get(json_array_get(rows, 0), "made_at"), "file"),
                        "util.py");
}

TEST(kept_objects_count_for_the_line_that_stores_them)
{
    source_change_add(&change, "shop.py", SHOP,
                      SHOP "KEPT = {}\ndef keep(key, order):\n    if key not in KEPT:\n"
                           "        KEPT[key] = order\n    return KEPT[key]\n");
    add_fact(add(SIDE_NEW, "shop.py:2", "Order", 4000), FACT_HOLDER, "shop.KEPT");
    assert_causes(STACK_LIVE_BYTES, "*shop.py:10 Order 0 4000");
}

TEST(what_a_decorator_keeps_counts_for_the_decorator)
{
    source_change_add(&change, "shop.py", SHOP, "@cache\n" SHOP);
    add_fact(add(SIDE_NEW, "app.py:7", "tuple", 4000), FACT_HOLDER, "shop.load");
    assert_causes(STACK_LIVE_BYTES, "*shop.py:1 tuple 0 4000");
}

TEST(garbage_counts_for_the_line_that_closes_its_cycle)
{
    source_change_add(&change, "shop.py", SHOP,
                      SHOP "def adopt(line, order):\n    log(order)\n    line.owner = order\n");
    add_fact(add(SIDE_NEW, "shop.py:2", "Order", 50), FACT_CYCLE, "Order\t.lines\nLine\t.owner");
    add(SIDE_NEW, "shop.py:5", "dict", 900);
    assert_causes(STACK_CYCLIC_OBJECTS, "*shop.py:9 Order 0 50, shop.py:5 dict 0 900");
}

TEST(a_rise_within_the_error_of_sampling_is_none)
{
    add(SIDE_BASE, "shop.py:2", "str", 1e6)->variance = 1e6 * 1024;
    add(SIDE_NEW, "shop.py:2", "str", 1.1e6)->variance = 1.1e6 * 1024;
    add(SIDE_BASE, "shop.py:5", "str", 1e6)->variance = 1e6 * 1024;
    add(SIDE_NEW, "shop.py:5", "str", 1.2e6)->variance = 1.2e6 * 1024;
    assert_causes(STACK_ALLOCATED_BYTES, "shop.py:5 str 1e+06 1.2e+06");
    assert_true(json_is_false(json_object_get(json_array_get(rows, 0), "exact")));
}

TEST(a_thousand_causes_fit_a_summary_and_their_text_stays_text)
{
    json_t *details = json_pack("{s:[]}", "causes");
    for (int line = 1; line <= 1000; line++) {
        json_array_append_new(json_object_get(details, "causes"),
                              json_pack("{s:s, s:s, s:i, s:s, s:i, s:i, s:s}", "metric",
                                        "allocations", "file", "<b>|.py", "line", line, "type",
                                        "<img>", "base", 0, "new", 1, "test", "a\n# heading"));
    }
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    causes_write(details, TABLE_MARKDOWN, stream);
    fclose(stream);
    assert_in_range(size, 100, 2000);
    assert_non_null(strstr(text, "996 more rows"));
    assert_null(strstr(text, "<b>"));
    assert_null(strstr(text, "<img>"));
    assert_null(strstr(text, "\n# heading"));
    free(text);
    json_decref(details);
}

TEST(the_run_that_counts_by_line_always_has_a_time_limit)
{
    assert_int_equal(causes_time_limit_ns(0, 2e9), INT64_C(120000000000));
    assert_int_equal(causes_time_limit_ns(INT64_C(3000000000), 2e9), INT64_C(90000000000));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(shifted_lines_and_comments_are_no_difference, reset),
        cmocka_unit_test_teardown(
            code_that_moved_to_another_file_under_other_names_is_no_difference, reset),
        cmocka_unit_test_teardown(a_line_that_was_split_hands_its_figure_on, reset),
        cmocka_unit_test_teardown(
            a_touched_line_comes_before_a_larger_rise_and_an_edit_beside_it_is_none, reset),
        cmocka_unit_test_teardown(
            a_touched_line_answers_for_what_it_calls_unless_that_only_took_another_path, reset),
        cmocka_unit_test_teardown(kept_objects_count_for_the_line_that_stores_them, reset),
        cmocka_unit_test_teardown(what_a_decorator_keeps_counts_for_the_decorator, reset),
        cmocka_unit_test_teardown(garbage_counts_for_the_line_that_closes_its_cycle, reset),
        cmocka_unit_test_teardown(a_rise_within_the_error_of_sampling_is_none, reset),
        cmocka_unit_test_teardown(a_thousand_causes_fit_a_summary_and_their_text_stays_text, reset),
        cmocka_unit_test(the_run_that_counts_by_line_always_has_a_time_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
