/* Reports that wrk, ab and hey printed, less some lines, and the rule for memory that levels off.
 */
#include "harness/python/run/growth.h"
#include "harness/python/run/load_report.h"
#include "results/memory.h"
#include "results/metric.h"
#include "tests/support/unit.h"

#include <math.h>

static const char wrk[] = "Running 1s test @ http://127.0.0.1:39529/\n"
                          "  Thread Stats   Avg      Stdev     Max   +/- Stdev\n"
                          "    Latency     1.61ms    0.91ms   1.05s    77.16%\n"
                          "    Req/Sec     1.12k    76.93     1.23k    70.00%\n"
                          "  Latency Distribution\n"
                          "     50%  380.00us\n"
                          "     99%    4.66ms\n"
                          "  1113 requests in 1.00s, 102.26KB read\n"
                          "  Socket errors: connect 1, read 2, write 3, timeout 4\n"
                          "  Non-2xx or 3xx responses: 57\n"
                          "Requests/sec:   1112.03\n";

static const char ab[] = "Concurrency Level:      1\n"
                         "Complete requests:      200\n"
                         "Failed requests:        27\n"
                         "   (Connect: 2, Receive: 0, Length: 25, Exceptions: 0)\n"
                         "Non-2xx responses:      10\n"
                         "Requests per second:    1214.12 [#/sec] (mean)\n"
                         "Total:          0    1   1.1      0       8\n"
                         "  50%      0\n"
                         "  99%      7\n"
                         " 100%      8 (longest request)\n";

static const char hey[] = "Summary:\n  Total:\t0.2355 secs\n  Slowest:\t0.0202 secs\n"
                          "  Requests/sec:\t849.3750\n"
                          "  0.002 [62]\t|\n"
                          "  50% in 0.0021 secs\n  99% in 0.0102 secs\n"
                          "Status code distribution:\n"
                          "  [200]\t186 responses\n  [500]\t10 responses\n"
                          "Error distribution:\n"
                          "  [4]\tGet \"http://127.0.0.1:39529/\": EOF\n";

static void check(const char *command, const char *output, struct load_report expected)
{
    struct load_report report = load_report_parse(command, output);
    for (enum load_figure each = 0; each < LOAD_FIGURE_COUNT; each++) {
        assert_true(isnan(expected.figures[each])
                        ? isnan(report.figures[each])
                        : fabs(report.figures[each] - expected.figures[each]) < 1e-3);
    }
    assert_int_equal(report.has_fixed_duration, expected.has_fixed_duration);
}

TEST(each_tool_is_read)
{
    check("./load", wrk,
          (struct load_report){{380e3, 4.66e6, 1.05e9, 1112.03, 67}, .has_fixed_duration = true});
    check("ab -n 200 URL", ab,
          (struct load_report){{5e5, 7e6, 8e6, 1214.12, 12}, .has_fixed_duration = false});
    check("hey -n 200 URL", hey,
          (struct load_report){{2.1e6, 10.2e6, 20.2e6, 849.375, 14}, .has_fixed_duration = false});
}

static void check_answers(const char *output, double answers, double error_statuses)
{
    struct load_report report = load_report_parse("./load", output);
    assert_true(report.answers == answers && report.error_statuses == error_statuses);
}

TEST(answers_are_counted)
{
    check_answers(wrk, 1113, 57);
    check_answers(ab, 200, 10);
    check_answers(hey, 196, 10);
    check_answers("Concurrency Level: 1\nComplete requests: 9\nTotal transferred: 0 bytes\n", 0, 0);
    check_answers("  Total:\t1\n  [9]\tconnection refused\n", 0, 0);
    assert_true(isnan(load_report_parse("./load", "{\"request_errors\": 3}").answers));
}

TEST(flags_tell_of_a_fixed_time)
{
    assert_true(load_report_parse("/usr/bin/ab -c 2 -t 5 URL", ab).has_fixed_duration);
    assert_true(load_report_parse("hey -z 5s URL", hey).has_fixed_duration);
    assert_false(load_report_parse("ab -n 5 URL | sort -t 5", ab).has_fixed_duration);
}

TEST(the_last_line_of_json_counts)
{
    check("./load",
          "{\"request_errors\": 3}\n{\"latency_p99_ns\": 12, \"requests_per_second\": -1}\n",
          (struct load_report){{NAN, 12, NAN, NAN, NAN}, .has_fixed_duration = false});
    check("./load", "99% 5ms\n{\"latency_p99_ns\": \"soon\"}\n[1]\n",
          (struct load_report){{NAN, NAN, NAN, NAN, NAN}, .has_fixed_duration = false});
}

TEST(repeated_loads_are_judged_by_the_later_ones)
{
    const struct load_report reports[] = {{{1, 900, 990, 5, 3}, .has_fixed_duration = false},
                                          {{1, 10, 20, 7, 0}, .has_fixed_duration = false},
                                          {{1, 20, 30, 9, 0}, .has_fixed_duration = false}};
    json_t *entry = json_object();
    load_series_add_to_entry(entry, &(struct load_series){reports, 3, .first_timed = 1});
    assert_int_equal(entry_figure(entry, "latency_p50_ns"), 1);
    assert_in_range(entry_figure(entry, "latency_p99_ns"), 11, 19);
    assert_int_equal(entry_figure(entry, "latency_max_ns"), 990);
    assert_int_equal(entry_figure(entry, "request_errors"), 1);
    json_decref(entry);
}

static double p99_of_loads(size_t stalled, size_t first_timed, double disturbance_ns)
{
    static const char *const outputs[] = {
        "  Total:\t1\n  Slowest:\t0.044 secs\n  95% in 0.03 secs\n  99% in 0.04 secs\n",
        "  Total:\t1\n  Slowest:\t0.22 secs\n  95% in 0.19 secs\n  99% in 0.2 secs\n"};
    struct load_report reports[20];
    for (size_t index = 0; index < COUNT_OF(reports); index++) {
        reports[index] = load_report_parse("hey", outputs[index < stalled]);
    }
    json_t *entry = json_object();
    load_series_add_to_entry(
        entry, &(struct load_series){reports, COUNT_OF(reports), first_timed, disturbance_ns});
    double p99_ns = entry_figure(entry, "latency_p99_ns");
    json_decref(entry);
    return p99_ns;
}

TEST(the_99th_percentile_is_that_of_all_the_loads_together)
{
    assert_int_equal(p99_of_loads(0, 0, 0), 40e6);
    assert_in_range(p99_of_loads(1, 0, 0), 40e6, 190e6);
    assert_in_range(p99_of_loads(6, 0, 0), 190e6, 200e6); /* 1.5% of all requests take 190 ms */
}

TEST(a_stall_before_the_timed_loads_counts_unless_the_meter_explains_it)
{
    assert_in_range(p99_of_loads(6, 10, 10e6), 190e6, 200e6);
    assert_int_equal(p99_of_loads(6, 10, 150e6), 40e6);
    assert_int_equal(p99_of_loads(1, 10, 0), 40e6);
}

/* A start-up peak, then teeth of 30 MB on a base that rises by `step` a point. */
static struct timeline sawtooth(int64_t step)
{
    struct timeline timeline = {0};
    timeline_add(&timeline, (struct timeline_point){0, 900000000, -1});
    for (int64_t time = 1; time <= 90; time++) {
        timeline_add(&timeline, (struct timeline_point){
                                    time, 100000000 + time % 10 * 3000000 + time * step, -1});
    }
    return timeline;
}

TEST(memory_is_level_unless_its_peaks_rise)
{
    struct timeline level = sawtooth(0);
    struct timeline rising = sawtooth(200000);
    assert_true(growth_of(&level, NULL, 0).is_level);
    assert_false(growth_of(&rising, NULL, 0).is_level);
    assert_int_equal(growth_of(&rising, NULL, 0).bytes, 90 * 200000);
    assert_false(growth_of(&level, &rising, 0).is_level);
    assert_false(growth_of(&(struct timeline){0}, NULL, 0).is_level);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_tool_is_read),
        cmocka_unit_test(answers_are_counted),
        cmocka_unit_test(flags_tell_of_a_fixed_time),
        cmocka_unit_test(the_last_line_of_json_counts),
        cmocka_unit_test(repeated_loads_are_judged_by_the_later_ones),
        cmocka_unit_test(the_99th_percentile_is_that_of_all_the_loads_together),
        cmocka_unit_test(a_stall_before_the_timed_loads_counts_unless_the_meter_explains_it),
        cmocka_unit_test(memory_is_level_unless_its_peaks_rise),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
