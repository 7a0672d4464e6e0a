/* The links between cells, held against a search of the whole list. */
#include "results/cells.h"
#include "results/memory.h"
#include "results/results.h"
#include "tests/support/unit.h"

#include <string.h>

enum {
    COMBINATIONS = 2 * 3 * 3 * 2 * 2 * 2 * 2 * 2,
    CELLS = 200, /* so that many combinations are missing */
};

/* Takes one digit off the number. */
static size_t choose(size_t *number, size_t choices)
{
    size_t choice = *number % choices;
    *number /= choices;
    return choice;
}

static json_t *entry_of(size_t number)
{
    static const char *const allocators[] = {"pymalloc", "malloc", "jemalloc"};
    static const char *const models[] = {"3.8", "3.13"};
    json_t *entry = json_pack("{s:o, s:{}, s:{}}", "name", json_sprintf("cell %zu", number),
                              "settings", "allocator_settings");
    json_t *settings = json_object_get(entry, "settings");
    member_set_text(entry, "workload", choose(&number, 2) ? "storm" : "churn");
    member_set_text(entry, "allocator", allocators[choose(&number, 3)]);
    size_t model = choose(&number, 3);
    member_set_text(entry, "model", models[model % 2]);
    json_object_set_new(entry, "any_model", json_boolean(model == 2));
    member_set_text(entry, "collector", choose(&number, 2) ? "generational" : "off");
    member_set_text(entry, "python", choose(&number, 2) ? "3.13.0" : "");
    const char *work = choose(&number, 2) ? "large" : "small";
    member_set_text(entry, "work", work);
    member_set_text(settings, "size", work);
    if (choose(&number, 2)) {
        member_set_text(settings, "threshold0", "100");
    }
    if (choose(&number, 2)) {
        const char *own = member_text(entry, "allocator");
        member_set_text(settings, own, "tuned");
        member_set_text(json_object_get(entry, "allocator_settings"), own, "tuned");
    }
    return entry;
}

static bool share(const struct cell_results *left, const struct cell_results *right,
                  const char *key)
{
    return strcmp(left->workload, right->workload) == 0 &&
           strcmp(left->allocator, right->allocator) == 0 &&
           strcmp(member_text(left->first, key), member_text(right->first, key)) == 0;
}

static void check_firsts(const struct cell_list *list, const struct cell_results *cell)
{
    const struct cell_results *first = list->cells;
    while (!cells_do_same_work(first, cell)) {
        first++;
    }
    assert_ptr_equal(cells_first_allocator(list, cell),
                     strcmp(first->allocator, cell->allocator) == 0 ? cell : first);
    first = list->cells;
    while (!share(first, cell, "python")) {
        first++;
    }
    assert_ptr_equal(cells_first_variant(list, cell), first);
}

static void check_chains(const struct cell_list *list, const struct cell_results *cell)
{
    size_t alike = cell->alike.first;
    size_t variant = cell->variants.first;
    for (size_t place = 0; place < list->count; place++) {
        const struct cell_results *other = &list->cells[place];
        assert_true(place == alike || !cells_do_same_work(other, cell));
        assert_int_equal(place == variant, share(other, cell, "work"));
        alike = place == alike ? other->alike.next : alike;
        variant = place == variant ? other->variants.next : variant;
    }
    assert_int_equal(alike, list->count);
    assert_int_equal(variant, list->count);
}

TEST(links_give_what_a_search_would)
{
    static const size_t strides[] = {1, 37, 101, 1151}; /* none shares a factor with COMBINATIONS */
    for (size_t order = 0; order < COUNT_OF(strides); order++) {
        json_t *results = json_pack("{s:[]}", "benchmarks");
        for (size_t index = 0; index < CELLS; index++) {
            json_array_append_new(results_entries(results),
                                  entry_of(index * strides[order] % COMBINATIONS));
        }
        struct cell_list list = cells_group(results);
        assert_int_equal(list.count, CELLS);
        for (const struct cell_results *cell = list.cells; cell < list.cells + list.count; cell++) {
            assert_ptr_equal(cells_find(&list, cell->name), cell);
            check_firsts(&list, cell);
            check_chains(&list, cell);
        }
        assert_null(cells_find(&list, "no such cell"));
        cells_free(&list);
        json_decref(results);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(links_give_what_a_search_would),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
