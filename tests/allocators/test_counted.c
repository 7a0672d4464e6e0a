/* The counting wrapper, against a plain list of the sizes that were asked for. */
#include "allocators/counted.h"
#include "allocators/system/backends.h"
#include "tests/support/unit.h"
#include "workloads/random.h"

enum {
    SLOTS = 500,
    STEPS = 50000,
};

TEST(the_count_follows_every_request)
{
    struct live_bytes live = {0};
    struct allocator counted;
    assert_true(counted_open(system_allocator(), &live, &counted));
    struct random random = {7};
    void *blocks[SLOTS] = {0};
    int64_t sizes[SLOTS] = {0};
    int64_t now = 0;
    int64_t peak = 0;
    for (int step = 0; step < STEPS; step++) {
        size_t slot = random_below(&random, SLOTS);
        size_t size = random_below(&random, UINT64_C(1) << random_below(&random, 18));
        if (step % 3 == 0) {
            blocks[slot] = allocator_realloc(&counted, blocks[slot], 2 * size);
        } else {
            allocator_free(&counted, blocks[slot]);
            blocks[slot] = step % 3 == 1 ? allocator_malloc(&counted, 2 * size)
                                         : allocator_calloc(&counted, 2, size);
        }
        assert_non_null(blocks[slot]);
        now += 2 * (int64_t)size - sizes[slot];
        sizes[slot] = 2 * (int64_t)size;
        peak = now > peak ? now : peak;
        assert_int_equal(live.now, now);
    }
    for (size_t slot = 0; slot < SLOTS; slot++) {
        allocator_free(&counted, blocks[slot]);
    }
    assert_int_equal(live.now, 0);
    assert_int_equal(live.peak, peak);
    assert_true(live.table_bytes > 0 && !live.is_incomplete);
    allocator_close(&counted);
}

static void *refuse_to_grow(void *context, void *block, size_t size)
{
    (void)context;
    (void)block;
    (void)size;
    return NULL;
}

TEST(a_failed_request_counts_for_nothing)
{
    struct allocator inner = system_allocator();
    inner.realloc = refuse_to_grow;
    struct live_bytes live = {0};
    struct allocator counted;
    assert_true(counted_open(inner, &live, &counted));
    void *block = allocator_malloc(&counted, 3000001);
    assert_null(allocator_realloc(&counted, block, 4000000));
    assert_int_equal(live.now, 3000001);
    allocator_free(&counted, block);
    assert_int_equal(live.now, 0);
    assert_int_equal(live.peak, 3000001);
    allocator_close(&counted);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_count_follows_every_request),
        cmocka_unit_test(a_failed_request_counts_for_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
