#include "results/call_tree.h"
#include "results/memory.h"
#include "tests/support/unit.h"

#include <stdlib.h>
#include <string.h>

static size_t add(struct call_tree *tree, size_t parent, int line, double peak, double growth)
{
    size_t frame = call_tree_frame(tree, (struct call_frame){CALL_PYTHON, "work", "app.py", line});
    size_t node = call_tree_child(tree, parent, frame);
    tree->nodes[node].own[CALL_PEAK] += peak;
    tree->nodes[node].own[CALL_GROWTH] += growth;
    return node;
}

static const struct call_node *find(const struct call_tree *tree, const char *label)
{
    const struct call_node *found = NULL;
    for (const struct call_node *node = tree->nodes + 1; node < tree->nodes + tree->count; node++) {
        char *own = call_frame_label(&tree->frames[node->frame]);
        found = strcmp(own, label) == 0 ? node : found;
        free(own);
    }
    return found;
}

TEST(folding_keeps_every_byte_and_the_largest_stacks_of_either_column)
{
    struct call_tree tree = {0};
    size_t outer = add(&tree, 0, 1, 0, 0);
    for (int line = 100; line < 1100; line++) {
        add(&tree, add(&tree, outer, line, 0, 0), 2, 1000, 0);
    }
    add(&tree, outer, 3, 5e6, 0);
    add(&tree, outer, 4, 0, 10);
    add(&tree, outer, 5, 0, 0);
    call_tree_fold(&tree, 4);
    assert_int_equal(tree.count, 5);
    assert_int_equal(tree.nodes[0].total[CALL_PEAK], 6e6);
    assert_int_equal(find(&tree, "work (app.py:3)")->own[CALL_PEAK], 5e6);
    assert_int_equal(find(&tree, "work (app.py:4)")->own[CALL_GROWTH], 10);
    assert_int_equal(find(&tree, "<smaller stacks>")->own[CALL_PEAK], 1e6);
    assert_int_equal(tree.folded_stacks, 1000);
    assert_int_equal(tree.folded[CALL_PEAK], 1e6);
    call_tree_free(&tree);
}

TEST(trees_that_are_read_merge_by_stack)
{
    struct call_tree tree = {0};
    add(&tree, add(&tree, 0, 1, 7, 0), 2, 100, 30);
    json_t *stacks = call_tree_json(&tree);
    call_tree_free(&tree);
    assert_true(call_tree_read(&tree, stacks) && call_tree_read(&tree, stacks));
    assert_int_equal(tree.count, 3);
    assert_int_equal(find(&tree, "work (app.py:1)")->total[CALL_PEAK], 214);
    assert_int_equal(find(&tree, "work (app.py:2)")->own[CALL_GROWTH], 60);
    call_tree_free(&tree);
    json_decref(stacks);
}

TEST(a_table_whose_links_lead_nowhere_is_refused)
{
    static const char *const links[] = {
        "\"parent\": [0], \"frame\": [0]",      "\"parent\": [-2], \"frame\": [0]",
        "\"parent\": [-1], \"frame\": [1]",     "\"parent\": [-1, 0], \"frame\": [0]",
        "\"parent\": [\"-1\"], \"frame\": [0]", "\"frame\": [0]",
    };
    for (size_t index = 0; index < COUNT_OF(links); index++) {
        char *text = text_format("{\"frames\": [{}], \"nodes\": {%s}}", links[index]);
        json_t *stacks = json_loads(text, 0, NULL);
        struct call_tree tree = {0};
        assert_non_null(stacks);
        assert_false(call_tree_read(&tree, stacks));
        assert_int_equal(tree.count, 0);
        json_decref(stacks);
        free(text);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(folding_keeps_every_byte_and_the_largest_stacks_of_either_column),
        cmocka_unit_test(trees_that_are_read_merge_by_stack),
        cmocka_unit_test(a_table_whose_links_lead_nowhere_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
