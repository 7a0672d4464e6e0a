/* The order in which pymalloc-tuned reuses blocks, and its spare large block. */
#include "allocators/tuned/pools.h"
#include "allocators/tuned/spare.h"
#include "allocators/tuned/tuned.h"
#include "tests/support/unit.h"

#include <malloc.h>

enum {
    COUNT = 1024,
    SIZE = 64,
    USUAL_CACHE = 256,
};

static struct allocator open_tuned(void)
{
    struct config config = {0};
    struct fault fault;
    struct allocator allocator;
    assert_true(settings_bind(tuned_backend.settings, NULL, NULL, &config, &fault));
    assert_true(tuned_backend.open(&config, &allocator, &fault));
    return allocator;
}

static void fill(const struct allocator *allocator, char **blocks, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        blocks[index] = allocator_malloc(allocator, SIZE);
    }
}

/* Frees every `stride`th block, round and round. An odd stride reaches them all. */
static void drain(const struct allocator *allocator, char **blocks, size_t count, size_t stride)
{
    for (size_t index = 0; index < count; index++) {
        allocator_free(allocator, blocks[index * stride % count]);
    }
}

static size_t count_next_neighbours(char **blocks, size_t count)
{
    size_t found = 0;
    for (size_t index = 1; index < count; index++) {
        found += blocks[index] == blocks[index - 1] + SIZE;
    }
    return found;
}

TEST(blocks_that_were_freed_in_no_order_come_back_in_the_order_of_their_addresses)
{
    char *blocks[COUNT];
    struct allocator allocator = open_tuned();
    fill(&allocator, blocks, COUNT);
    drain(&allocator, blocks, COUNT, 37);
    fill(&allocator, blocks, COUNT);
    assert_true(count_next_neighbours(blocks, COUNT) > COUNT - USUAL_CACHE);
    assert_null(tuned_validate(&allocator));
    allocator_close(&allocator);
}

/* Whether a batch comes back from the cache, last block first, and not from the pools. */
static bool stays_in_cache(const struct allocator *allocator, size_t count)
{
    char *blocks[COUNT];
    char *again[COUNT];
    fill(allocator, blocks, count);
    drain(allocator, blocks, count, 37);
    fill(allocator, again, count);
    return again[count - 1] == blocks[0];
}

TEST(a_cache_grows_after_a_batch_in_order_and_shrinks_after_one_in_no_order)
{
    static char *blocks[4 * COUNT];
    const size_t strides[] = {1, 37};
    struct allocator allocator = open_tuned();
    assert_false(stays_in_cache(&allocator, COUNT / 2));
    for (size_t each = 0; each < 2; each++) {
        fill(&allocator, blocks, 4 * COUNT);
        drain(&allocator, blocks, 4 * COUNT, strides[each]);
        fill(&allocator, blocks, COUNT);
        assert_int_equal(stays_in_cache(&allocator, COUNT / 2), strides[each] == 1);
    }
    allocator_close(&allocator);
}

/* Gives 32 blocks back, and checks that exactly those come out again. */
static size_t give_and_take(struct pools *pools, void **given)
{
    void *taken[32];
    size_t in_runs = pools_give(pools, 0, given, 32);
    assert_null(pools_validate(pools));
    assert_int_equal(pools_take(pools, 0, taken + 32, 32), 32);
    for (size_t index = 0; index < 32; index++) {
        size_t matches = 0;
        for (size_t other = 0; other < 32; other++) {
            matches += taken[other] == given[index];
        }
        assert_int_equal(matches, 1);
    }
    return in_runs;
}

TEST(a_run_is_given_back_at_once_wherever_it_starts_and_only_if_it_is_whole)
{
    enum {
        RUN_SIZE = 32, /* pools of this size have no gap between them */
        PER_POOL = RANGE_POOL_SIZE / RUN_SIZE,
    };
    void *blocks[2 * PER_POOL];
    struct pools pools = {0};
    assert_true(pools_open(&pools));
    pools_add_class(&pools, RUN_SIZE);
    assert_int_equal(pools_take(&pools, 0, blocks + 2 * PER_POOL, PER_POOL), PER_POOL);
    assert_int_equal(pools_take(&pools, 0, blocks + PER_POOL, PER_POOL), PER_POOL);
    for (size_t start = 1; start < 2 * PER_POOL - 32; start++) {
        void *rising[32];
        for (size_t index = 0; index < 32; index++) {
            rising[index] = blocks[start + 31 - index];
        }
        bool is_split = start < PER_POOL && start + 32 > PER_POOL && start % 16 != 0;
        assert_int_equal(give_and_take(&pools, blocks + start), is_split ? 16 : 32);
        assert_int_equal(give_and_take(&pools, rising), is_split ? 16 : 32);
        rising[7] = blocks[0];
        rising[20] = blocks[2 * PER_POOL - 1];
        assert_int_equal(give_and_take(&pools, rising), 0);
    }
    pools_close(&pools);
}

TEST(a_request_for_no_bytes_gets_a_pooled_block_of_its_own)
{
    static struct allocator_statistics statistics;
    struct allocator allocator = open_tuned();
    assert_ptr_not_equal(allocator_malloc(&allocator, 0), allocator_calloc(&allocator, 0, 8));
    allocator.statistics(allocator.context, &statistics);
    assert_int_equal(statistics.classes[0].used_blocks, 2);
    allocator_close(&allocator);
}

TEST(only_the_newest_large_block_is_kept_and_only_until_the_next_call)
{
    struct spare spare = {0};
    void *older = spare_malloc(&spare, 2000);
    void *newest = spare_malloc(&spare, 2000);
    spare_free(&spare, newest);
    assert_true(spare.is_free);
    void *again = spare_malloc(&spare, 2000);
    assert_ptr_equal(again, newest);
    assert_false(spare.is_free);
    spare_free(&spare, again);
    spare_free(&spare, older);
    assert_false(spare.is_free);

    spare_free(&spare, spare_malloc(&spare, 2000));
    spare_free(&spare, spare_malloc(&spare, SPARE_LIMIT + 1));
    assert_false(spare.is_free);
    spare_forget(&spare);
}

TEST(a_large_block_that_was_made_smaller_is_not_kept_at_its_old_size)
{
    struct allocator allocator = open_tuned();
    allocator_free(&allocator,
                   allocator_realloc(&allocator, allocator_malloc(&allocator, 8000), 600));
    void *block = allocator_malloc(&allocator, 8000);
    assert_true(malloc_usable_size(block) >= 8000);
    allocator_free(&allocator, block);
    allocator_close(&allocator);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            blocks_that_were_freed_in_no_order_come_back_in_the_order_of_their_addresses),
        cmocka_unit_test(a_cache_grows_after_a_batch_in_order_and_shrinks_after_one_in_no_order),
        cmocka_unit_test(a_run_is_given_back_at_once_wherever_it_starts_and_only_if_it_is_whole),
        cmocka_unit_test(a_request_for_no_bytes_gets_a_pooled_block_of_its_own),
        cmocka_unit_test(only_the_newest_large_block_is_kept_and_only_until_the_next_call),
        cmocka_unit_test(a_large_block_that_was_made_smaller_is_not_kept_at_its_old_size),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
