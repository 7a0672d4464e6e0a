/* The rules that make pymalloc CPython's, and those that set pymalloc-tuned apart. */
#include "allocators/pymalloc/pymalloc.h"
#include "allocators/tuned/range.h"
#include "allocators/tuned/tuned.h"
#include "harness/system/rss.h"
#include "tests/support/unit.h"

#include <sys/mman.h>
#include <sys/resource.h>

enum {
    POOL = 4096,
    POOLS_PER_ARENA = 16,
    BLOCKS_PER_POOL = (POOL - 48) / 512,
    BLOCKS_PER_ARENA = POOLS_PER_ARENA * BLOCKS_PER_POOL,
};

static struct allocator open_backend(const struct allocator_backend *backend,
                                     const struct assignment *settings)
{
    struct config config = {0};
    struct allocator allocator;
    struct fault fault;
    assert_true(settings_bind(backend->settings, NULL, settings, &config, &fault));
    assert_true(backend->open(&config, &allocator, &fault));
    return allocator;
}

static struct allocator open_small_arenas(const char *keep_empty)
{
    return open_backend(
        &pymalloc_backend,
        (const struct assignment[]){
            {"pool-size", "4K"}, {"arena-size", "64K"}, {"keep-empty-arena", keep_empty}, {0}});
}

static const struct allocator_statistics *statistics_of(const struct allocator *allocator)
{
    static struct allocator_statistics statistics;
    allocator_statistics(allocator, &statistics);
    return &statistics;
}

static void fill(const struct allocator *allocator, char **blocks, size_t count, size_t size)
{
    for (size_t index = 0; index < count; index++) {
        blocks[index] = allocator_malloc(allocator, size);
        assert_non_null(blocks[index]);
        *blocks[index] = 1;
    }
}

static void drain(const struct allocator *allocator, char **blocks, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        allocator_free(allocator, blocks[index]);
    }
}

TEST(blocks_follow_a_48_byte_header_and_a_freed_one_is_next)
{
    struct allocator allocator = open_backend(&pymalloc_backend, NULL);
    char *blocks[3];
    fill(&allocator, blocks, 3, 17);
    assert_int_equal((uintptr_t)blocks[0] % 16384, 48);
    assert_ptr_equal(blocks[2], blocks[0] + 64);
    allocator_free(&allocator, blocks[1]);
    assert_ptr_equal(allocator_malloc(&allocator, 32), blocks[1]);
    assert_int_equal(statistics_of(&allocator)->class_count, 32);
    assert_int_equal(statistics_of(&allocator)->classes[1].free_blocks, (16384 - 48) / 32 - 3);
    allocator_close(&allocator);
}

TEST(a_full_pool_that_gets_a_block_back_goes_to_the_front)
{
    struct allocator allocator = open_small_arenas("on");
    char *blocks[BLOCKS_PER_POOL + 1];
    fill(&allocator, blocks, BLOCKS_PER_POOL + 1, 512);
    allocator_free(&allocator, blocks[2]);
    assert_ptr_equal(allocator_malloc(&allocator, 512), blocks[2]);
    allocator_close(&allocator);
}

TEST(a_new_pool_comes_from_the_fullest_arena)
{
    struct allocator allocator = open_small_arenas("on");
    char *blocks[3][BLOCKS_PER_ARENA];
    const size_t pools_to_free[] = {2, 1, 3};
    for (size_t arena = 0; arena < 3; arena++) {
        fill(&allocator, blocks[arena], BLOCKS_PER_ARENA, 512);
    }
    for (size_t arena = 0; arena < 3; arena++) {
        drain(&allocator, blocks[arena], pools_to_free[arena] * BLOCKS_PER_POOL);
    }
    const size_t expected[] = {1, 0, 0, 2};
    for (size_t index = 0; index < 4; index++) {
        uintptr_t block = (uintptr_t)allocator_malloc(&allocator, 16 * (index + 1));
        assert_int_equal(block / 65536, (uintptr_t)blocks[expected[index]][0] / 65536);
    }
    allocator_close(&allocator);
}

TEST(empty_arenas_go_back_to_the_system_but_for_one_if_asked)
{
    for (uint64_t kept = 0; kept <= 1; kept++) {
        struct allocator allocator = open_small_arenas(kept ? "on" : "off");
        char *blocks[3 * BLOCKS_PER_ARENA];
        fill(&allocator, blocks, 3 * BLOCKS_PER_ARENA, 512);
        drain(&allocator, blocks, 3 * BLOCKS_PER_ARENA);
        unsigned char resident = 0;
        assert_int_equal(mincore(blocks[BLOCKS_PER_ARENA] - 48, 1, &resident), -1);
        assert_int_equal(statistics_of(&allocator)->arenas_mapped, 3);
        assert_int_equal(statistics_of(&allocator)->arenas_released, 3 - kept);
        allocator_close(&allocator);
    }
}

TEST(realloc_keeps_a_block_that_is_more_than_three_quarters_used)
{
    struct allocator allocator = open_backend(&pymalloc_backend, NULL);
    void *block = allocator_malloc(&allocator, 128);
    assert_ptr_equal(allocator_realloc(&allocator, block, 97), block);
    assert_ptr_not_equal(allocator_realloc(&allocator, block, 96), block);
    void *shrunk = allocator_realloc(&allocator, allocator_malloc(&allocator, 513), 16);
    assert_int_equal(statistics_of(&allocator)->classes[0].used_blocks, 0);
    allocator_free(&allocator, shrunk);
    assert_null(allocator_calloc(&allocator, SIZE_MAX / 2, 4));
    allocator_close(&allocator);
}

TEST(when_the_system_has_no_arena_left_requests_fail_and_nothing_is_lost)
{
    struct allocator allocator = open_small_arenas("on");
    char *blocks[BLOCKS_PER_ARENA];
    fill(&allocator, blocks, BLOCKS_PER_ARENA, 512);
    struct rlimit limit;
    getrlimit(RLIMIT_AS, &limit);
    struct rlimit lowered = {1, limit.rlim_max};
    setrlimit(RLIMIT_AS, &lowered);
    getrlimit(RLIMIT_AS, &lowered);
    if (lowered.rlim_cur != 1) {
        allocator_close(&allocator);
        print_message("this system ignores RLIMIT_AS, as qemu does\n");
        skip();
    }
    void *fresh = allocator_malloc(&allocator, 16);
    void *moved = allocator_realloc(&allocator, blocks[0], 16);
    setrlimit(RLIMIT_AS, &limit);
    assert_null(fresh);
    assert_null(moved);
    assert_int_equal(*blocks[0], 1);
    assert_null(pymalloc_validate(&allocator));
    assert_non_null(allocator_malloc(&allocator, 16));
    allocator_close(&allocator);
}

TEST(the_validator_sees_a_double_free)
{
    struct allocator allocator = open_backend(&pymalloc_backend, NULL);
    char *blocks[4];
    fill(&allocator, blocks, 4, 64);
    allocator_free(&allocator, blocks[0]);
    allocator_free(&allocator, blocks[0]);
    assert_non_null(pymalloc_validate(&allocator));
    allocator_close(&allocator);
}

TEST(tuned_gives_pools_back_around_survivors_and_learns_to_keep_them)
{
    enum {
        COUNT = 100000,
        SIZE = 512
    };
    static char *blocks[COUNT];
    struct allocator allocator = open_backend(&tuned_backend, NULL);
    fill(&allocator, blocks, COUNT, SIZE);
    int64_t peak = rss_sample(0);
    for (size_t index = 0; index < COUNT; index += 1000) {
        drain(&allocator, blocks + index + 1, 999);
    }
    assert_true(peak - rss_sample(0) > COUNT * SIZE / 10 * 8);
    assert_int_equal(*blocks[5000], 1);

    fill(&allocator, blocks, COUNT, SIZE);
    drain(&allocator, blocks, COUNT);
    assert_true(statistics_of(&allocator)->mapped_bytes >= COUNT * SIZE);
    assert_null(tuned_validate(&allocator));
    allocator_close(&allocator);
}

TEST(tuned_gives_back_only_whole_pages)
{
    enum {
        POOLS = 1024,
        POOLS_PER_PAGE = 4,
    };
    struct range range = {.releases = true};
    assert_true(range_open(&range));
    range.page_size = (size_t)POOLS_PER_PAGE * RANGE_POOL_SIZE;
    for (size_t pool = 0; pool < POOLS; pool++) {
        *range_pool_address(&range, range_take_pool(&range)) = 1;
    }
    /* One pool stays in use on every other page. */
    for (uint32_t pool = POOLS; pool-- > 0;) {
        if (pool % (2 * POOLS_PER_PAGE) != 1) {
            range_return_pool(&range, pool);
        }
    }
    size_t released = 0;
    for (size_t pool = 0; pool < POOLS; pool++) {
        bool is_released = *range_pool_address(&range, pool) == 0;
        assert_true(!is_released || pool / POOLS_PER_PAGE % 2 == 1);
        released += is_released;
    }
    assert_true(released > 0);
    range_close(&range);
}

TEST(tuned_turns_to_malloc_when_its_range_is_blocked)
{
    enum {
        COUNT = 10000,
        SIZE = 512,
        FIRST_MAPPING = 2 << 20,
    };
    static char *blocks[COUNT];
    struct allocator allocator = open_backend(&tuned_backend, NULL);
    fill(&allocator, blocks, 1, SIZE);
    char *end = blocks[0] - (uintptr_t)blocks[0] % FIRST_MAPPING + FIRST_MAPPING;
    assert_ptr_equal(mmap(end, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), end);
    fill(&allocator, blocks + 1, COUNT - 1, SIZE);
    assert_int_equal(statistics_of(&allocator)->allocated_bytes, FIRST_MAPPING);
    drain(&allocator, blocks, COUNT);
    assert_null(tuned_validate(&allocator));
    allocator_close(&allocator);
    munmap(end, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(blocks_follow_a_48_byte_header_and_a_freed_one_is_next),
        cmocka_unit_test(a_full_pool_that_gets_a_block_back_goes_to_the_front),
        cmocka_unit_test(a_new_pool_comes_from_the_fullest_arena),
        cmocka_unit_test(empty_arenas_go_back_to_the_system_but_for_one_if_asked),
        cmocka_unit_test(realloc_keeps_a_block_that_is_more_than_three_quarters_used),
        cmocka_unit_test(when_the_system_has_no_arena_left_requests_fail_and_nothing_is_lost),
        cmocka_unit_test(the_validator_sees_a_double_free),
        cmocka_unit_test(tuned_gives_back_only_whole_pages),
        cmocka_unit_test(tuned_turns_to_malloc_when_its_range_is_blocked),
        cmocka_unit_test(tuned_gives_pools_back_around_survivors_and_learns_to_keep_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
