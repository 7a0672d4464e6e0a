/* The verdicts of --confirm, on stored runs. */
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/confirmation.h"
#include "tests/support/unit.h"

#include <string.h>

#define MIB 0x1p20

enum {
    RUNS = 5
};

struct runs {
    double peak_mib;
    double final_mib;
    double seconds;
    double pause_ms;
    double spread;    /* the runs lie up to twice this share from those figures */
    const char *more; /* further members of each entry, as JSON; may be NULL */
};

static void add_runs(json_t *results, const char *name, struct runs runs)
{
    for (int index = 0; index < RUNS; index++) {
        double factor = 1 + runs.spread * (index - 2);
        json_t *entry = json_pack(
            "{s:s, s:s, s:i, s:i, s:f, s:f, s:f, s:f}", "name", name, "study", "one", "iterations",
            1, "repetition_index", index, "peak_rss_bytes", factor * runs.peak_mib * MIB,
            "final_rss_bytes", factor * runs.final_mib * MIB, "real_time",
            factor * runs.seconds * 1e9, "pause_max_ns", factor * runs.pause_ms * 1e6);
        json_object_update_new(entry, json_loads(runs.more ? runs.more : "{}", 0, NULL));
        json_array_append_new(results_entries(results), entry);
    }
}

/* The trouble is 80 MiB, or 400 ms. */
static void check(const char *kind, struct runs base, struct runs remedy, const char *verdict,
                  const char *words)
{
    bool is_time = strcmp(kind, "collector-time") == 0 || strcmp(kind, "long-pauses") == 0;
    json_t *diagnosis =
        json_pack("{s:s, s:f, s:[s, s]}", "kind", kind, is_time ? "time_ns" : "bytes",
                  is_time ? 400e6 : 80 * MIB, "remedy_flags", "--set", "key=usual,value");
    json_t *results = json_pack("{s:[]}", "benchmarks");
    add_runs(results, "base", base);
    add_runs(results, "remedy", remedy);
    struct cell_list list = cells_group(results);
    json_t *confirmation = confirmation_judge(diagnosis, &list.cells[0], &list.cells[1]);
    assert_string_equal(member_text(confirmation, "verdict"), verdict);
    if (!strstr(member_text(confirmation, "text"), words)) {
        fail_msg("'%s' lacks '%s'", member_text(confirmation, "text"), words);
    }
    json_decref(confirmation);
    cells_free(&list);
    json_decref(results);
    json_decref(diagnosis);
}

static const struct runs usual = {100, 100, 1, 50, 0, NULL};

TEST(a_saving_comes_with_its_interval_and_its_cost)
{
    struct runs remedy = {40, 40, 1.25, 50, .spread = 0.001};
    check("cycles", usual, remedy, "confirmed",
          "--set key=value takes the peak RSS from 100 MiB to 40.0 MiB: it saves 60.0 MiB (95% "
          "interval 59.9 MiB to 60.1 MiB). Cost and other effects: wall time +25.0% (+24.6% to "
          "+25.4%); longest "
          "pause the same within 2%.");
}

TEST(a_remedy_that_cures_little_or_does_harm_is_withdrawn)
{
    check("cycles", usual, usual, "withdrawn", "less than a tenth");
    check("cycles", usual, (struct runs){95, 95, 1, 50, .spread = 0}, "withdrawn", "-5.0%");
    check("cycles", usual, (struct runs){90, 90, 1, 50, .spread = 0}, "confirmed", "10.0 MiB");
    check("cycles", usual, (struct runs){130, 130, 1, 50, .spread = 0}, "withdrawn",
          "+30.0%): that is worse");
}

TEST(noise_confirms_nothing_and_withdraws_nothing)
{
    check("cycles", usual, (struct runs){88, 88, 1, 50, .spread = 0.15}, "unresolved", "vary");
}

TEST(each_kind_is_judged_by_its_own_figure)
{
    struct runs leaner_end = {100, 30, 1, 50, .spread = 0};
    check("malloc-fragmentation", usual, leaner_end, "confirmed", "final RSS");
    check("cycles", usual, leaner_end, "withdrawn", "peak RSS");
    struct runs shorter_pauses = {100, 100, 1, 5, .spread = 0};
    check("long-pauses", usual, shorter_pauses, "confirmed", "saves 45.0 ms");
    check("collector-time", usual, shorter_pauses, "withdrawn", "wall time");
    check("collector-time", usual, (struct runs){150, 150, 0.7, 50, .spread = 0}, "confirmed",
          "Cost and other effects: peak RSS +50.0%");
    check("copy-on-write",
          (struct runs){300, 80, 1, 50, .more = "{\"forks\": 3, \"peak_pss_bytes\": 209715200}"},
          (struct runs){300, 80, 1, 50, .more = "{\"forks\": 3, \"peak_pss_bytes\": 104857600}"},
          "confirmed", "peak PSS from 200 MiB to 100 MiB");
}

TEST(what_a_longer_run_could_change_is_said)
{
    check("cycles", usual, (struct runs){40, 40, 1, 50, .more = "{\"memory_is_level\": false}"},
          "confirmed", "still rising");
    check("long-pauses", (struct runs){100, 100, 1, 50, .more = "{\"collections\": [90, 8, 2]}"},
          (struct runs){100, 100, 1, 5, .more = "{\"collections\": [90, 8, 0]}"}, "confirmed",
          "puts every full collection off");
    check("cycles", usual, (struct runs){100, 100, 1, 50, .more = "{\"notes\": [\"No freeze.\"]}"},
          "withdrawn", "No freeze.");
}

TEST(a_failure_withdraws_the_remedy_unless_the_program_fails_anyway)
{
    struct runs failed = {.more = "{\"error_occurred\": true, \"error_message\": \"status 3\"}"};
    check("cycles", usual, failed, "withdrawn", "makes the program fail: status 3");
    check("cycles", failed, usual, "not-tried", "fails without it too");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_saving_comes_with_its_interval_and_its_cost),
        cmocka_unit_test(a_remedy_that_cures_little_or_does_harm_is_withdrawn),
        cmocka_unit_test(noise_confirms_nothing_and_withdraws_nothing),
        cmocka_unit_test(each_kind_is_judged_by_its_own_figure),
        cmocka_unit_test(what_a_longer_run_could_change_is_said),
        cmocka_unit_test(a_failure_withdraws_the_remedy_unless_the_program_fails_anyway),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
