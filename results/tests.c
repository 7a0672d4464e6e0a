#include "results/tests.h"

#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

const char *test_entry_subject(const json_t *entry)
{
    return member_text(entry, *member_text(entry, "test") ? "test" : "fixture");
}

bool test_entry_passed(const json_t *entry)
{
    return strcmp(member_text(entry, "outcome"), "passed") == 0;
}

static struct test_results test_of_entry(const json_t *entry)
{
    const char *cell = member_text(entry, "cell");
    const char *name = member_text(entry, "name");
    size_t length = strlen(cell);
    bool is_fixture = !*member_text(entry, "test");
    return (struct test_results){
        .cell = cell,
        .name = strncmp(name, cell, length) == 0 && name[length] == '/' ? name + length + 1 : name,
        .runs_in = member_text(entry, is_fixture ? "runs_in" : "test"),
        .is_fixture = is_fixture,
    };
}

struct test_list tests_group(const json_t *results)
{
    const json_t *entries = results_tests(results);
    struct test_list list = {memory_array(json_array_size(entries), sizeof *list.tests), 0,
                             json_object()};
    for (size_t index = 0; index < json_array_size(entries); index++) {
        const json_t *entry = json_array_get(entries, index);
        const char *name = member_text(entry, "name");
        if (!json_object_get(list.places, name)) {
            json_object_set_new(list.places, name, json_integer((json_int_t)list.count));
            list.tests[list.count++] = test_of_entry(entry);
        }
        struct test_results *test =
            &list.tests[json_integer_value(json_object_get(list.places, name))];
        test->entries = memory_resize(test->entries, test->count + 1, sizeof *test->entries);
        test->entries[test->count++] = entry;
    }
    return list;
}

void tests_free(struct test_list *list)
{
    for (size_t index = 0; index < list->count; index++) {
        free(list->tests[index].entries);
    }
    free(list->tests);
    json_decref(list->places);
    *list = (struct test_list){0};
}

const struct test_results *tests_find(const struct test_list *list, const struct test_results *like)
{
    const json_t *place = json_object_get(list->places, member_text(like->entries[0], "name"));
    return place ? &list->tests[json_integer_value(place)] : NULL;
}
