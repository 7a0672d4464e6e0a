/* Seeded random requests, held against a shadow model of what must be live and what it holds. */
#include "allocators/pymalloc/pymalloc.h"
#include "allocators/tuned/tuned.h"
#include "tests/support/unit.h"
#include "workloads/random.h"

#include <stdlib.h>
#include <string.h>

enum {
    SLOTS = 6000,
    STEPS = 120000,
    STEPS_BETWEEN_CHECKS = 4000,
};

struct subject {
    const struct allocator_backend *backend;
    const char *(*validate)(const struct allocator *allocator);
    struct assignment settings[6];
    size_t alignment;
    size_t pooled_limit;
};

struct shadow {
    unsigned char *block;
    size_t size;
    unsigned char fill;
    bool is_pooled;
};

static void assert_filled(const unsigned char *block, size_t size, unsigned char fill)
{
    size_t wrong = 0;
    for (size_t index = 0; index < size; index++) {
        wrong += block[index] != fill;
    }
    assert_int_equal(wrong, 0);
}

static size_t random_size(struct random *random)
{
    static const size_t limits[] = {17, 65, 65, 129, 513, 513, 600, 9000};
    return random_below(random, limits[random_below(random, 8)]);
}

static void step(const struct subject *subject, const struct allocator *allocator,
                 struct shadow *shadow, struct random *random, bool shrinking)
{
    size_t size = random_size(random);
    bool is_pooled =
        (size > 0 || subject->backend == &tuned_backend) && size <= subject->pooled_limit;
    assert_filled(shadow->block, shadow->size, shadow->fill);
    if (shrinking || (shadow->block && random_below(random, 3) == 0)) {
        allocator_free(allocator, shadow->block);
        *shadow = (struct shadow){0};
        return;
    }
    unsigned char *block = NULL;
    if (shadow->block || random_below(random, 8) == 0) {
        /* A block that came from malloc stays there, and one that is kept stays pooled. */
        block = allocator_realloc(allocator, shadow->block, size);
        is_pooled = block == shadow->block ? shadow->is_pooled
                                           : is_pooled && (!shadow->block || shadow->is_pooled);
        assert_filled(block, size < shadow->size ? size : shadow->size, shadow->fill);
    } else if (random_below(random, 4) == 0) {
        block = allocator_calloc(allocator, 1, size);
        assert_filled(block, size, 0);
    } else {
        block = allocator_malloc(allocator, size);
    }
    if (!block) {
        fail_msg("no block of %zu bytes", size);
        return;
    }
    assert_int_equal((uintptr_t)block % (is_pooled ? subject->alignment : 8), 0);
    *shadow = (struct shadow){block, size, (unsigned char)random_next(random), is_pooled};
    memset(block, shadow->fill, size);
}

static void assert_consistent(const struct subject *subject, const struct allocator *allocator,
                              const struct shadow *shadows)
{
    const char *broken = subject->validate(allocator);
    assert_string_equal(broken ? broken : "", "");
    uint64_t pooled = 0;
    for (size_t slot = 0; slot < SLOTS; slot++) {
        pooled += shadows[slot].is_pooled;
    }
    static struct allocator_statistics statistics;
    allocator_statistics(allocator, &statistics);
    for (size_t index = 0; index < statistics.class_count; index++) {
        pooled -= statistics.classes[index].used_blocks;
    }
    assert_int_equal(pooled, 0);
}

static void check(const struct subject *subject)
{
    for (uint64_t seed = 1; seed <= 2; seed++) {
        struct config config = {0};
        struct allocator allocator;
        struct fault fault;
        assert_true(
            settings_bind(subject->backend->settings, NULL, subject->settings, &config, &fault));
        assert_true(subject->backend->open(&config, &allocator, &fault));
        struct shadow *shadows = calloc(SLOTS, sizeof *shadows);
        struct random random = {seed};
        for (size_t count = 1; count <= STEPS; count++) {
            /* Every other stretch frees nearly all, so that pools and arenas empty. */
            bool shrinking = count / (STEPS / 6) % 2 == 1 && random_below(&random, 200) > 0;
            step(subject, &allocator, &shadows[random_below(&random, SLOTS)], &random, shrinking);
            if (count % STEPS_BETWEEN_CHECKS == 0) {
                assert_consistent(subject, &allocator, shadows);
            }
        }
        for (size_t slot = 0; slot < SLOTS; slot++) {
            step(subject, &allocator, &shadows[slot], &random, true);
        }
        assert_consistent(subject, &allocator, shadows);
        free(shadows);
        allocator_close(&allocator);
    }
}

TEST(pymalloc_as_in_3_13)
{
    check(&(struct subject){&pymalloc_backend, pymalloc_validate, {{0}}, 16, 512});
}

TEST(pymalloc_with_tiny_arenas)
{
    check(&(struct subject){&pymalloc_backend,
                            pymalloc_validate,
                            {{"alignment", "8"},
                             {"pool-size", "4K"},
                             {"arena-size", "64K"},
                             {"keep-empty-arena", "off"}},
                            8,
                            512});
}

TEST(pymalloc_with_large_blocks)
{
    check(&(struct subject){&pymalloc_backend,
                            pymalloc_validate,
                            {{"alignment", "64"}, {"small-limit", "4K"}, {"arena-size", "64K"}},
                            64,
                            4096});
}

TEST(tuned_by_default)
{
    check(&(struct subject){&tuned_backend, tuned_validate, {{0}}, 16, 512});
    check(&(struct subject){&tuned_backend, tuned_validate, {{"pooled-limit", "4K"}}, 16, 4096});
}

TEST(tuned_with_no_cache_to_speak_of)
{
    check(&(struct subject){
        &tuned_backend, tuned_validate, {{"pooled-limit", "8K"}, {"cache-blocks", "1"}}, 16, 8192});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pymalloc_as_in_3_13),
        cmocka_unit_test(pymalloc_with_tiny_arenas),
        cmocka_unit_test(pymalloc_with_large_blocks),
        cmocka_unit_test(tuned_by_default),
        cmocka_unit_test(tuned_with_no_cache_to_speak_of),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
