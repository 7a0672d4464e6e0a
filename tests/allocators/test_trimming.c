/* pymalloc-tuned's hysteresis for large blocks, seen from the end of glibc's heap. */
#include "allocators/tuned/tuned.h"
#include "tests/support/unit.h"

#include <stdio.h>
#include <unistd.h>

enum {
    BLOCKS = 64,
    BLOCK_SIZE = 32 << 10,
    ROUNDS = 6,
};

/* How many rounds ended with the heap shrunk. */
static int count_trims(const char *keep_large, size_t pooled_bytes_a_round)
{
    struct config config = {0};
    struct fault fault;
    struct allocator allocator;
    const struct assignment settings[] = {{"keep-large", keep_large}, {0}};
    assert_true(settings_bind(tuned_backend.settings, NULL, settings, &config, &fault));
    assert_true(tuned_backend.open(&config, &allocator, &fault));
    int trims = 0;
    for (int round = 0; round < ROUNDS; round++) {
        for (size_t bytes = 0; bytes < pooled_bytes_a_round; bytes += 512) {
            assert_non_null(allocator_malloc(&allocator, 512));
        }
        void *blocks[BLOCKS];
        for (size_t index = 0; index < BLOCKS; index++) {
            blocks[index] = allocator_malloc(&allocator, BLOCK_SIZE);
        }
        char *end = sbrk(0);
        for (size_t index = 0; index < BLOCKS; index++) {
            allocator_free(&allocator, blocks[index]);
        }
        trims += (char *)sbrk(0) < end;
    }
    allocator_close(&allocator);
    return trims;
}

/* One test, since what glibc learns lasts for the process. */
TEST(pages_are_kept_only_once_they_were_needed_again_and_the_pools_stood_still)
{
#ifdef __SANITIZE_ADDRESS__
    puts("skipped: under ASan, malloc is not glibc's");
    skip();
#endif
    assert_int_equal(count_trims("off", 0), ROUNDS);
    assert_int_equal(count_trims("on", BLOCKS * BLOCK_SIZE), ROUNDS);
    assert_int_equal(count_trims("on", 0), 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pages_are_kept_only_once_they_were_needed_again_and_the_pools_stood_still),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
