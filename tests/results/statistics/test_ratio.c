/* Edge cases of the ratios, and how often their intervals are wrong on a moody machine. */
#include "results/memory.h"
#include "results/statistics/ratio.h"
#include "results/statistics/summary.h"
#include "tests/support/unit.h"

#include <math.h>
#include <stdlib.h>

static bool holds_one(struct ratio ratio)
{
    return ratio.low <= 1 && ratio.high >= 1;
}

TEST(a_ratio_is_better_worse_the_same_or_unresolved)
{
    assert_int_equal(ratio_outcome((struct ratio){1.02, 1.01, 1.03}, 0.005, 0.02), OUTCOME_WORSE);
    assert_int_equal(ratio_outcome((struct ratio){0.98, 0.97, 0.99}, 0.005, 0.02), OUTCOME_BETTER);
    assert_int_equal(ratio_outcome((struct ratio){1, 0.99, 1.01}, 0.005, 0.02), OUTCOME_SAME);
    assert_int_equal(ratio_outcome((struct ratio){1, 0.97, 1.01}, 0.005, 0.02), OUTCOME_UNRESOLVED);
    assert_int_equal(ratio_outcome((struct ratio){1.02, 1.01, 1.03}, 0.1, 0.1), OUTCOME_SAME);
    assert_int_equal(ratio_outcome((struct ratio){24, 0, INFINITY}, 0, 0.02), OUTCOME_UNRESOLVED);
}

TEST(equal_counts_are_exactly_a_tie)
{
    const double counts[] = {1237, 1237, 1237, 1237, 1237, 1237, 1237};
    struct ratio ratios[] = {ratio_paired(counts, counts, 7, 0.95),
                             ratio_unpaired(counts, 7, counts, 3, 0.95)};
    for (size_t i = 0; i < COUNT_OF(ratios); i++) {
        assert_true(ratios[i].estimate == 1 && ratios[i].low == 1 && ratios[i].high == 1);
    }
    assert_true(sample_spread(counts, 7) == 0);
}

TEST(counts_that_differ_by_one_are_not_a_tie)
{
    const double more[] = {1001, 1001, 1001};
    const double fewer[] = {1000, 1000, 1000};
    assert_false(holds_one(ratio_paired(more, fewer, 3, 0.95)));
    assert_false(holds_one(ratio_unpaired(more, 3, fewer, 2, 0.95)));
}

TEST(one_value_bounds_nothing)
{
    const double values[] = {3, 2};
    struct ratio ratio = ratio_paired(&values[0], &values[1], 1, 0.95);
    assert_true(ratio.estimate == 1.5 && ratio.low == 0 && isinf(ratio.high));
    assert_true(isnan(ratio_unpaired(values, 2, NULL, 0, 0.95).estimate));
    assert_true(isnan(ratio_paired(NULL, NULL, 0, 0.95).estimate));
    assert_true(isnan(sample_median(NULL, 0)));
    assert_true(isnan(sample_spread(values, 1)));
}

TEST(zeros_have_ratios)
{
    const double none[] = {0, 0, 0};
    const double some[] = {4, 4, 4};
    const double mixed[] = {0, 8, 8};
    assert_true(ratio_paired(none, none, 3, 0.95).high == 1);
    assert_true(ratio_paired(none, some, 3, 0.95).high == 0);
    assert_true(isinf(ratio_unpaired(some, 3, none, 3, 0.95).low));
    assert_true(ratio_paired(mixed, some, 3, 0.95).estimate == 2);
    assert_true(holds_one(ratio_paired(mixed, some, 3, 0.95)));
}

TEST(one_slow_process_in_five_hides_nothing)
{
    const double slower[] = {110, 111, 109, 110, 111};
    const double faster[] = {100, 100, 155, 101, 100};
    struct ratio ratio = ratio_paired(slower, faster, 5, 0.95);
    assert_true(ratio.low > 1.04 && ratio.high < 1.15);
}

/* A third of the processes are up to 55% slower. */
static double moody_time(unsigned short *seed)
{
    double slowdown = erand48(seed) < 1.0 / 3 ? 0.55 * erand48(seed) : 0;
    return (1 + slowdown) * (1 + 0.03 * erand48(seed));
}

TEST(equal_speeds_are_ties_nineteen_times_in_twenty)
{
    enum {
        TRIALS = 2000
    };
    unsigned short seed[3] = {1, 2, 3};
    for (size_t count = 3; count <= 10; count++) {
        int wrong_paired = 0;
        int wrong_unpaired = 0;
        for (int trial = 0; trial < TRIALS; trial++) {
            double a[10];
            double b[10];
            for (size_t i = 0; i < count; i++) {
                a[i] = moody_time(seed);
                b[i] = moody_time(seed);
            }
            wrong_paired += !holds_one(ratio_paired(a, b, count, 0.95));
            wrong_unpaired += !holds_one(ratio_unpaired(a, count, b, count, 0.95));
        }
        assert_in_range(wrong_paired, 1, TRIALS / 20);
        assert_in_range(wrong_unpaired, 1, TRIALS / 20);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ratio_is_better_worse_the_same_or_unresolved),
        cmocka_unit_test(equal_counts_are_exactly_a_tie),
        cmocka_unit_test(counts_that_differ_by_one_are_not_a_tie),
        cmocka_unit_test(one_value_bounds_nothing),
        cmocka_unit_test(zeros_have_ratios),
        cmocka_unit_test(one_slow_process_in_five_hides_nothing),
        cmocka_unit_test(equal_speeds_are_ties_nineteen_times_in_twenty),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
