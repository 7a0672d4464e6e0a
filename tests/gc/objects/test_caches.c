/* Caches, free lists, their settings and their hit counts. */
#include "tests/support/scenario_text.h"
#include "tests/support/unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SETTING(name, value) ((const struct assignment[]){{(name), (value)}, {0}})

static void assert_counts(const char *model, const struct assignment *settings, const char *text,
                          const char *cache, uint64_t hits, uint64_t misses)
{
    struct watched_heap watched;
    struct heap *heap = watched_heap_open(&watched, DEFAULT_COLLECTOR, model, settings);
    free(scenario_text_run(heap, text));
    struct cache_statistics caches[HEAP_MAX_CACHES];
    size_t count = heap_cache_statistics(heap, caches);
    size_t index = 0;
    while (index < count && strcmp(caches[index].name, cache) != 0) {
        index++;
    }
    assert_true(index < count);
    assert_int_equal(caches[index].hits, hits);
    assert_int_equal(caches[index].misses, misses);
    watched_heap_close(&watched);
}

/* Makes 150 objects, drops them all, and makes 150 more. */
#define TWO_WAVES(make)                                                                            \
    "int n 1\nrepeat 2\ntuple all\nrepeat 150\n" make                                              \
    "\nobject o\nlink o all\ntuple all o o o a\nend\ndel a o all\nend"

TEST(a_free_list_gives_back_as_many_as_it_may_keep)
{
    assert_counts("3.13", NULL, TWO_WAVES("list a"), "list", 80, 220);
    assert_counts("3.13", NULL, TWO_WAVES("dict a"), "dict", 80, 220);
    assert_counts("3.13", NULL, TWO_WAVES("float a 1"), "float", 100, 200);
    assert_counts("3.13", NULL, TWO_WAVES("set a"), "set", 0, 300);
    assert_counts("2.7", NULL, TWO_WAVES("set a"), "set", 80, 220);
    assert_counts("3.8", NULL, TWO_WAVES("dict a\nlink a n"), "dict_keys", 80, 220);
    assert_counts("3.13", SETTING("list-free-list", "7"), TWO_WAVES("list a"), "list", 7, 293);
    assert_counts("3.13", SETTING("free-lists", "off"), TWO_WAVES("list a"), "list", 0, 300);
}

TEST(tuples_of_twenty_are_reused_only_from_3_13)
{
    static const char text[] = "int n 1\nrepeat 10\ntuple t n n n n n n n n n n n n n n n n n n n "
                               "n\ndel t\nend\nprint count";
    assert_counts("3.13", NULL, text, "tuple", 9, 1);
    assert_counts("3.12", NULL, text, "tuple", 0, 10);
    assert_prints("3.12", NULL, text, "count 10 0 0\n");
    assert_prints("3.8", NULL, text, "count 0 0 0\n");
}

TEST(the_small_ints_are_a_setting)
{
    static const char text[] = "int a 1024\nint b 1024\nprint same a b\nint a 0\nint a 1025";
    assert_prints("3.13", NULL, text, "same false\n");
    assert_prints("3.13", SETTING("small-int-max", "1024"), text, "same true\n");
    assert_counts("3.13", NULL, text, "small_int", 1, 3);
    assert_counts("3.13", SETTING("small-int-max", "1024"), text, "small_int", 3, 1);
    assert_counts("3.13", SETTING("small-int-max", "-6"), text, "small_int", 0, 4);
}

TEST(characters_and_interned_strings_count_their_hits)
{
    static const char text[] = "str a x\nstr b x\nprint same a b\nintern a spam\nintern b spam\n"
                               "del a b\nintern a spam";
    assert_counts("3.13", NULL, text, "character", 2, 3);
    assert_prints("3.13", SETTING("character-cache", "off"), text, "same false\n");
    assert_counts("3.13", NULL, text, "intern", 1, 2);
    assert_counts("3.12", NULL, text, "intern", 2, 1);
}

TEST(immortal_objects_show_the_largest_count)
{
    static const char text[] = "int a 1\nprint refcount a\nintern a spam\nprint refcount a";
    assert_prints("3.12", NULL, text, "refcount 4294967295\nrefcount 4294967295\n");
    assert_prints("3.13", NULL, text, "refcount 4294967295\nrefcount 1\n");
}

static struct object *interned_number(struct heap *heap, int number)
{
    char text[16];
    return string_new_interned(heap, text, snprintf(text, sizeof text, "w%d", number));
}

TEST(interned_strings_are_still_found_after_their_neighbours_die)
{
    enum {
        COUNT = 3000
    };
    struct watched_heap watched;
    struct heap *heap = watched_heap_open(&watched, DEFAULT_COLLECTOR, "3.13", NULL);
    struct object *strings[COUNT];
    for (int number = 0; number < COUNT; number++) {
        strings[number] = interned_number(heap, number);
    }
    for (int step = 0; step < COUNT; step++) {
        int number = step * 7 % COUNT;
        struct object *again = interned_number(heap, number);
        assert_ptr_equal(again, strings[number]);
        object_release(heap, again);
        object_release(heap, again);
        assert_int_equal(heap->interned.length, COUNT - step - 1);
    }
    watched_heap_close(&watched);
}

TEST(python2_keeps_int_blocks_until_a_full_collection_finds_them_empty)
{
    enum {
        PER_BLOCK = 41,
        COUNT = 10 * PER_BLOCK,
    };
    struct watched_heap watched;
    struct heap *heap = watched_heap_open(&watched, DEFAULT_COLLECTOR, "2.7", NULL);
    struct object *numbers[COUNT];
    for (int index = 0; index < COUNT; index++) {
        numbers[index] = int_new(heap, 1000 + index);
    }
    for (int index = 1; index < COUNT; index++) {
        object_release(heap, numbers[index]);
    }
    heap_collect(heap, 1);
    assert_int_equal(watched.blocks, 10);
    heap_collect(heap, OLDEST_GENERATION);
    assert_int_equal(watched.blocks, 1);
    assert_int_equal(int_value(numbers[0]), 1000);
    object_release(heap, numbers[0]);
    watched_heap_close(&watched);
}

TEST(equal_numbers_are_one_member_of_a_set)
{
    static const char text[] = "set s\nint a 1000\nlink s a\nfloat a 1000\nlink s a\n"
                               "int a 100000000000000000000\nlink s a\nfloat a 1e20\nlink s a\n"
                               "int a -1\nlink s a\nint a -2\nlink s a\nprint length s\n"
                               "float a nan\nlink s a\nlink s a\nfloat a nan\nlink s a\n"
                               "print length s";
    assert_prints("2.7", NULL, text, "length 4\nlength 6\n");
    assert_prints("3.13", NULL, text, "length 4\nlength 6\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_free_list_gives_back_as_many_as_it_may_keep),
        cmocka_unit_test(tuples_of_twenty_are_reused_only_from_3_13),
        cmocka_unit_test(the_small_ints_are_a_setting),
        cmocka_unit_test(characters_and_interned_strings_count_their_hits),
        cmocka_unit_test(immortal_objects_show_the_largest_count),
        cmocka_unit_test(interned_strings_are_still_found_after_their_neighbours_die),
        cmocka_unit_test(python2_keeps_int_blocks_until_a_full_collection_finds_them_empty),
        cmocka_unit_test(equal_numbers_are_one_member_of_a_set),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
