/* Weak references, finalizers and deallocation. */
#include "tests/support/scenario_text.h"
#include "tests/support/unit.h"

static void assert_every_model_prints(const char *text, const char *expected)
{
    for (const struct model *const *model = models; *model; model++) {
        assert_prints((*model)->name, NULL, text, expected);
    }
}

TEST(references_without_a_callback_are_shared_by_kind)
{
    assert_every_model_prints("object a\ncallback c a\nproxy p a\nweakref w a\nweakref v a\n"
                              "proxy q a\ncallback d a\nprint same w v\nprint same p q\n"
                              "print same w p\nprint same c d\nprint refcount a\ndel a\n"
                              "print alive w\nprint alive p\nprint alive c",
                              "same true\nsame true\nsame false\nsame false\nrefcount 1\n"
                              "alive false\nalive false\nalive false\n");
}

TEST(each_live_callback_is_called_once)
{
    assert_every_model_prints("set a\ncallback c a\ncallback d a\ncallback gone a\ndel gone\n"
                              "print callbacks\ndel a\nprint callbacks\ncollect\nprint callbacks",
                              "callbacks 0\ncallbacks 2\ncallbacks 2\n");
}

TEST(a_callback_that_is_garbage_itself_is_not_called)
{
    assert_every_model_prints("object a\nlist l\nlink a l\nlink l a\ncallback c a\ncallback d a\n"
                              "link l d\ndel a l d\nprint collect\nprint callbacks\nprint alive c",
                              "collect 3\ncallbacks 1\nalive false\n");
}

TEST(a_weak_set_loses_members_as_they_die)
{
    assert_every_model_prints("weakset s\nobject a\nobject b\nlink b b\nlink s a\nlink s a\n"
                              "link s b\nprint length s\nprint refcount a\ndel a b\n"
                              "print length s\ncollect\nprint length s\nobject a\nlink s a\n"
                              "del s a",
                              "length 2\nrefcount 1\nlength 1\nlength 0\n");
}

TEST(python3_finalizes_a_resurrected_object_once_and_python2_each_time)
{
    static const char text[] = "resurrector r\nweakref w r\ndel r\nprint resurrected\n"
                               "print alive w\nclear resurrected\nprint finalized\n"
                               "print resurrected";
    assert_prints("3.13", NULL, text, "resurrected 1\nalive true\nfinalized 1\nresurrected 0\n");
    assert_prints("2.7", NULL, text, "resurrected 1\nalive false\nfinalized 2\nresurrected 1\n");
}

TEST(a_resurrection_spares_its_own_cycle_or_in_3_8_all)
{
    static const char text[] = "resurrector r\nlink r r\nweakref w r\nlist a\nlink a a\ndel r a\n"
                               "print collect\nprint alive w\nclear resurrected\nprint collect\n"
                               "print finalized";
    assert_prints("3.11", NULL, text, "collect 1\nalive false\ncollect 1\nfinalized 1\n");
    assert_prints("3.8", NULL, text, "collect 0\nalive false\ncollect 2\nfinalized 1\n");
}

TEST(python2_leaks_a_finalizer_on_a_cycle_but_not_one_that_hangs_from_it)
{
    assert_prints("2.7", NULL,
                  "finalizer f\nlist a\nlink f a\nlink a f\nlist b\nlink b b\nfinalizer g\n"
                  "link b g\ndel f a b g\nprint collect\nprint garbage\nprint finalized",
                  "collect 3\ngarbage 1\nfinalized 1\n");
}

TEST(save_all_keeps_garbage_whole)
{
    static const char text[] = "list a\ndict b\nlink a b\nlink b a\ndel a b\nprint collect\n"
                               "print garbage\nprint objects\nsaveall off\nclear garbage\n"
                               "print collect\nprint objects";
    assert_prints("3.13", (const struct assignment[]){{"save-all", "on"}, {0}}, text,
                  "collect 2\ngarbage 2\nobjects list:1 dict:1\ncollect 2\nobjects\n");
}

TEST(the_end_of_a_long_chain_of_instances_lingers_only_in_a_2_7_scenario)
{
    static const char text[] = "finalizer a\nrepeat 119\nfinalizer b\nlink b a\nbind a b\nend\n"
                               "del a b\nprint finalized\nlist l\ndel l\nprint finalized";
    assert_prints("2.7", NULL, text, "finalized 49\nfinalized 120\n");
    assert_prints("3.8", NULL, text, "finalized 120\nfinalized 120\n");

    struct watched_heap watched;
    struct heap *heap = watched_heap_open(&watched, DEFAULT_COLLECTOR, "2.7", NULL);
    struct object *ring = instance_ring_new(heap, 120);
    instance_set(heap, ring, NULL);
    assert_int_equal(watched.blocks, 1);
    object_release(heap, ring);
    watched_heap_close(&watched);
}

static size_t refchain_length(const struct heap *heap)
{
    size_t length = 0;
    for (const struct ring *link = heap->refchain.next; link != &heap->refchain;
         link = link->next) {
        length++;
    }
    return length;
}

/* Gives the live bytes of a list that holds a string, a float and an int. */
static int64_t bytes_of_four_objects(const char *model, const char *refchain, size_t chained)
{
    struct watched_heap watched;
    struct heap *heap = watched_heap_open(&watched, DEFAULT_COLLECTOR, model,
                                          (const struct assignment[]){{"refchain", refchain}, {0}});
    struct object *list = list_new(heap);
    struct object *items[] = {string_new(heap, "word", 4), float_new(heap, 1), int_new(heap, 1000)};
    for (size_t index = 0; index < 3; index++) {
        assert_true(list && items[index] && list_append(heap, list, items[index]));
        object_assign(heap, &items[index], NULL);
    }
    assert_int_equal(refchain_length(heap), chained);
    int64_t bytes = live_bytes_now(&watched.live);
    object_assign(heap, &list, NULL);
    assert_int_equal(refchain_length(heap), 0);
    watched_heap_close(&watched);
    return bytes;
}

TEST(the_refchain_holds_each_live_object_for_16_bytes)
{
    assert_int_equal(
        bytes_of_four_objects("3.13", "on", 4) - bytes_of_four_objects("3.13", "off", 0), 4 * 16);
    bytes_of_four_objects("2.7", "on", 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(references_without_a_callback_are_shared_by_kind),
        cmocka_unit_test(each_live_callback_is_called_once),
        cmocka_unit_test(a_callback_that_is_garbage_itself_is_not_called),
        cmocka_unit_test(a_weak_set_loses_members_as_they_die),
        cmocka_unit_test(python3_finalizes_a_resurrected_object_once_and_python2_each_time),
        cmocka_unit_test(a_resurrection_spares_its_own_cycle_or_in_3_8_all),
        cmocka_unit_test(python2_leaks_a_finalizer_on_a_cycle_but_not_one_that_hangs_from_it),
        cmocka_unit_test(save_all_keeps_garbage_whole),
        cmocka_unit_test(the_end_of_a_long_chain_of_instances_lingers_only_in_a_2_7_scenario),
        cmocka_unit_test(the_refchain_holds_each_live_object_for_16_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
