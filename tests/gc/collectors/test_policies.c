/* When each collector runs, and how much it takes on, in counts of objects. */
#include "tests/support/unit.h"
#include "tests/support/watched_heap.h"

enum {
    LARGE = 100000
};

static struct watched_heap watched;
static const struct assignment small[] = {{"threshold", "100:10:10"}, {0}};

static struct heap *open_heap(const char *collector, const struct assignment *settings)
{
    return watched_heap_open(&watched, collector, DEFAULT_MODEL, settings);
}

static uint64_t collections(const struct heap *heap, int generation)
{
    return heap->statistics[generation].collections;
}

static struct object *live_list_new(struct heap *heap, size_t length)
{
    struct object *list = list_new(heap);
    make_loops(heap, list, length);
    return list;
}

static void close_with(struct object *root)
{
    object_release(watched.heap, root);
    watched_heap_close(&watched);
}

/* Collections of the oldest generation while a heap grows. */
static uint64_t full_while_growing(const char *collector, const struct assignment *settings)
{
    struct heap *heap = open_heap(collector, settings);
    struct object *live = live_list_new(heap, LARGE);
    uint64_t full = collections(heap, OLDEST_GENERATION);
    close_with(live);
    return full;
}

TEST(generational_takes_generation_1_twelfth_and_all_133rd)
{
    struct heap *heap = open_heap("generational", small);
    for (uint64_t number = 1; number <= 133; number++) {
        make_loops(heap, NULL, 101);
        assert_int_equal(collections(heap, 0) + collections(heap, 1) + collections(heap, 2),
                         number);
        assert_int_equal(collections(heap, 1), number / 12);
        assert_int_equal(collections(heap, 2), number / 133);
    }
    watched_heap_close(&watched);
}

TEST(the_quarter_rule_makes_full_collections_rare)
{
    const struct assignment with[] = {{"threshold", "500:0:0"}, {0}};
    const struct assignment without[] = {{"threshold", "500:0:0"}, {"quarter-rule", "off"}, {0}};
    assert_in_range(full_while_growing("generational", with), 10, 24);
    assert_int_equal(full_while_growing("generational", without), LARGE / 501 / 3);
    assert_in_range(full_while_growing("full-only", with), 10, 24);
    assert_int_equal(full_while_growing("full-only", without), LARGE / 501);
}

TEST(full_only_has_no_young_collections)
{
    struct heap *heap = open_heap("full-only", small);
    make_loops(heap, NULL, 1010);
    assert_int_equal(collections(heap, 0) + collections(heap, 1), 0);
    assert_int_equal(collections(heap, 2), 10);
    watched_heap_close(&watched);
}

TEST(no_collector_runs_while_disabled_or_with_a_threshold_of_zero)
{
    for (const struct collector *const *collector = collectors; *collector; collector++) {
        struct heap *heap = open_heap((*collector)->name, small);
        heap_enable(heap, false);
        make_loops(heap, NULL, 1000);
        heap_set_threshold(heap, 0, 0);
        heap_enable(heap, true);
        make_loops(heap, NULL, 1000);
        assert_int_equal(heap_collect(heap, OLDEST_GENERATION), 2000);
        watched_heap_close(&watched);
    }
}

/* How much old garbage is freed in a program that goes on to promote nothing. */
static uint64_t freed_without_promotions(const char *collector)
{
    struct heap *heap = open_heap(collector, small);
    struct object *old = instance_ring_new(heap, 1000);
    heap_collect(heap, OLDEST_GENERATION);
    object_release(heap, old);
    make_loops(heap, NULL, 101 * 500);
    heap_collect(heap, 1);
    uint64_t freed = collected_so_far(heap) - 101 * 500;
    watched_heap_close(&watched);
    return freed;
}

TEST(our_collectors_free_old_garbage_that_the_quarter_rule_keeps_for_good)
{
    assert_int_equal(freed_without_promotions("generational"), 0);
    assert_int_equal(freed_without_promotions("full-only"), 1000);
    assert_int_equal(freed_without_promotions("adaptive"), 1000);
    assert_int_equal(freed_without_promotions("incremental"), 1000);
}

TEST(adaptive_skips_most_collections_of_a_growing_heap)
{
    struct heap *heap = open_heap("adaptive", small);
    struct object *live = live_list_new(heap, LARGE);
    assert_in_range(collections(heap, 0), LARGE / 101 / 16, LARGE / 101 / 8);
    assert_int_equal(collections(heap, OLDEST_GENERATION), 2);
    close_with(live);
}

/* The most bytes at once, as a heap grows and then makes cycles that outlive so many others. */
static double peak_with_lifetime(const char *collector, size_t lifetime)
{
    struct heap *heap = open_heap(collector, small);
    struct object *live = live_list_new(heap, LARGE / 2);
    for (size_t made = 0; made < 2 * LARGE; made++) {
        struct object *loop = instance_ring_new(heap, 1);
        list_set(heap, live, LARGE / 2 - 1 - made % lifetime, loop);
        object_release(heap, loop);
    }
    double peak = (double)watched.live.peak;
    close_with(live);
    return peak;
}

TEST(adaptive_and_incremental_keep_up_when_growth_turns_to_garbage)
{
    for (size_t lifetime = 1; lifetime <= 10000; lifetime *= 10) {
        double limit = 1.1 * peak_with_lifetime("generational", lifetime);
        assert_true(peak_with_lifetime("adaptive", lifetime) < limit);
        assert_true(peak_with_lifetime("incremental", lifetime) < limit);
    }
}

TEST(adaptive_notices_the_death_of_objects_older_than_the_last_full_collection)
{
    struct heap *heap = open_heap("adaptive", small);
    struct object *old = live_list_new(heap, LARGE);
    heap_collect(heap, OLDEST_GENERATION);
    object_release(heap, old);
    struct object *live = live_list_new(heap, LARGE * 3 / 10);
    assert_int_equal(collected_so_far(heap), LARGE);
    close_with(live);
}

/* If it were not, a full collection would reorder all that it holds. */
TEST(adaptive_keeps_the_first_root_first)
{
    struct heap *heap = open_heap("adaptive", small);
    struct object *live = live_list_new(heap, LARGE);
    heap_collect(heap, OLDEST_GENERATION);
    assert_ptr_equal(object_at(heap->generations[OLDEST_GENERATION].next), live);
    assert_ptr_equal(object_at(link_of(live)->next), list_get(live, 0));
    close_with(live);
}

TEST(adaptive_bounds_garbage_that_no_sample_shows)
{
    struct heap *heap = open_heap("adaptive", small);
    struct object *live = live_list_new(heap, LARGE / 2);
    int64_t most_blocks = 0;
    for (int ring = 0; ring < 200; ring++) {
        object_release(heap, instance_ring_new(heap, 2000));
        most_blocks = watched.blocks > most_blocks ? watched.blocks : most_blocks;
    }
    assert_in_range(most_blocks, LARGE / 2, 3 * LARGE / 2);
    close_with(live);
}

/* Runs incremental's pauses, and makes no garbage, until a whole round has passed. A slice of
 * `small` is 1,600 visits. */
static void run_one_round(struct heap *heap)
{
    heap->counts[OLDEST_GENERATION] = heap->thresholds[OLDEST_GENERATION] + 1;
    heap->long_lived_pending = heap->long_lived;
    watched.most_collected = 0;
    uint64_t slices = 0;
    do {
        slices = collections(heap, OLDEST_GENERATION);
        heap->counts[0] = heap->thresholds[0] + 1;
        heap_run_due_collection(heap);
    } while (collections(heap, OLDEST_GENERATION) > slices);
}

TEST(incremental_frees_small_cycles_in_small_slices)
{
    struct heap *heap = open_heap("incremental", small);
    struct object *live = live_list_new(heap, LARGE);
    heap_collect(heap, OLDEST_GENERATION);
    while (list_length(live) > LARGE / 2) {
        list_drop_last(heap, live);
    }
    run_one_round(heap);
    assert_int_equal(collected_so_far(heap), LARGE / 2);
    assert_in_range(watched.most_collected, 1, 200);
    assert_int_equal(heap->long_lived, LARGE / 2 + 1);
    close_with(live);
}

TEST(incremental_traverses_a_long_list_in_parts)
{
    struct heap *heap = open_heap("incremental", small);
    struct object *list = list_new(heap);
    for (int index = 0; index < LARGE; index++) {
        assert_true(list_append(heap, list, list));
    }
    run_one_round(heap);
    assert_in_range(collections(heap, OLDEST_GENERATION), 2 * LARGE / 1600, 2 * LARGE / 1500);
    close_with(list);
}

/* Each cycle is kept by the next, which a later slice takes. */
TEST(incremental_frees_a_chain_of_cycles_in_one_round)
{
    struct heap *heap = open_heap("incremental", small);
    struct object *all = list_new(heap);
    for (size_t index = 0; index < LARGE / 10; index++) {
        struct object *link = list_new(heap);
        assert_true(list_append(heap, link, link) && list_append(heap, all, link));
        assert_true(index == 0 || list_append(heap, link, list_get(all, index - 1)));
        object_release(heap, link);
    }
    heap_collect(heap, OLDEST_GENERATION);
    object_release(heap, all);
    run_one_round(heap);
    assert_int_equal(collected_so_far(heap), LARGE / 10);
    assert_in_range(watched.most_collected, 1, 400);
    watched_heap_close(&watched);
}

TEST(incremental_cannot_slice_one_large_cycle)
{
    struct heap *heap = open_heap("incremental", small);
    struct object *ring = instance_ring_new(heap, LARGE);
    heap_collect(heap, OLDEST_GENERATION);
    object_release(heap, ring);
    run_one_round(heap);
    assert_int_equal(watched.most_collected, LARGE);
    watched_heap_close(&watched);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(generational_takes_generation_1_twelfth_and_all_133rd),
        cmocka_unit_test(the_quarter_rule_makes_full_collections_rare),
        cmocka_unit_test(full_only_has_no_young_collections),
        cmocka_unit_test(no_collector_runs_while_disabled_or_with_a_threshold_of_zero),
        cmocka_unit_test(our_collectors_free_old_garbage_that_the_quarter_rule_keeps_for_good),
        cmocka_unit_test(adaptive_skips_most_collections_of_a_growing_heap),
        cmocka_unit_test(adaptive_and_incremental_keep_up_when_growth_turns_to_garbage),
        cmocka_unit_test(adaptive_notices_the_death_of_objects_older_than_the_last_full_collection),
        cmocka_unit_test(adaptive_keeps_the_first_root_first),
        cmocka_unit_test(adaptive_bounds_garbage_that_no_sample_shows),
        cmocka_unit_test(incremental_frees_small_cycles_in_small_slices),
        cmocka_unit_test(incremental_traverses_a_long_list_in_parts),
        cmocka_unit_test(incremental_frees_a_chain_of_cycles_in_one_round),
        cmocka_unit_test(incremental_cannot_slice_one_large_cycle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
