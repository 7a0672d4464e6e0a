#include "harness/injected/protocol/pauses.h"
#include "harness/injected/protocol/timeline.h"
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

/* Against a search of every window that ends with a pause. */
TEST(utilisation_is_that_of_the_worst_window)
{
    enum {
        COUNT = 3000
    };
    static struct pause_meter meter;
    static struct pause pauses[COUNT];
    struct random random = {2};
    int64_t now_ns = 0;
    for (int index = 0; index < COUNT; index++) {
        bool is_in_cluster = index % 1000 < 100;
        now_ns += (int64_t)((is_in_cluster ? 1e5 : 5e6) * random_fraction(&random));
        pauses[index] = (struct pause){now_ns, (int64_t)(6e5 * random_fraction(&random)), 0, 0};
        now_ns += pauses[index].duration_ns;
        pause_meter_record(&meter, pauses[index]);
    }
    for (int window = 0; window < UTILISATION_WINDOWS; window++) {
        double length = (double)utilisation_windows_ns[window];
        double most = 0;
        for (int last = 0; last < COUNT; last++) {
            double start = (double)(pauses[last].start_ns + pauses[last].duration_ns) - length;
            double paused = 0;
            for (const struct pause *each = pauses; each <= pauses + last; each++) {
                paused += fmax(fmin((double)each->duration_ns,
                                    (double)(each->start_ns + each->duration_ns) - start),
                               0);
            }
            most = fmax(most, paused);
        }
        assert_true(fabs(utilisation_minimum(&meter.utilisation, window) - (1 - most / length)) <
                    0.02);
    }
    assert_true(utilisation_minimum(&meter.utilisation, 2) < 0.25);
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
        cmocka_unit_test(utilisation_is_that_of_the_worst_window),
        cmocka_unit_test(a_long_timeline_keeps_its_ends_and_its_peak),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
