#include "harness/meters/pauses.h"
#include "harness/meters/timeline.h"
#include "tests/support/unit.h"
#include "workloads/random.h"

#include <math.h>
#include <stdlib.h>

static int ascending(const void *left, const void *right)
{
    return (*(const int64_t *)left > *(const int64_t *)right) -
           (*(const int64_t *)left < *(const int64_t *)right);
}

TEST(percentiles_are_within_one_percent_and_the_rest_is_exact)
{
    enum {
        COUNT = 10000
    };
    static struct pause_meter halves[2];
    static int64_t durations[COUNT];
    struct random random = {1};
    int64_t total = 0;
    assert_true(isnan(pause_meter_percentile(&halves[0], ALL_GENERATIONS, 50)));
    for (int index = 0; index < COUNT; index++) {
        durations[index] = (int64_t)exp(2 + 22 * random_fraction(&random));
        total += durations[index];
        pause_meter_record(&halves[index % 2], (struct pause){0, durations[index], index % 3, 1});
    }
    pause_meter_merge(&halves[0], &halves[1]);
    qsort(durations, COUNT, sizeof durations[0], ascending);
    for (int percent = 1; percent < 100; percent++) {
        int rank = COUNT / 100 * percent;
        double exact = (double)durations[rank - 1];
        assert_true(fabs(pause_meter_percentile(halves, ALL_GENERATIONS, percent) / exact - 1) <
                    0.01);
    }
    assert_int_equal(pause_meter_percentile(halves, ALL_GENERATIONS, 100), durations[COUNT - 1]);
    assert_int_equal(pause_meter_select(halves, ALL_GENERATIONS).total_ns, total);
    for (size_t index = 0; index < PAUSES_KEPT; index++) {
        assert_true(halves[0].longest[index].duration_ns >= durations[COUNT - PAUSES_KEPT]);
    }
}

TEST(a_long_timeline_keeps_its_ends_and_its_peak)
{
    static struct timeline timeline;
    for (int64_t step = 0; step <= 100000; step++) {
        timeline_add(&timeline,
                     (struct timeline_point){step * 2000000, step == 777 ? 99 : step % 7, 0});
    }
    assert_in_range(timeline.count, TIMELINE_POINTS / 2, TIMELINE_POINTS);
    assert_int_equal(timeline.points[0].time_ns, 0);
    assert_int_equal(timeline.points[1].rss_bytes, 99);
    assert_int_equal(timeline.points[timeline.count - 1].time_ns, 200000000000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(percentiles_are_within_one_percent_and_the_rest_is_exact),
        cmocka_unit_test(a_long_timeline_keeps_its_ends_and_its_peak),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
