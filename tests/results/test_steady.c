/* The judgment of `steady`, on stored slices: 32 of ageing and 32 timed, each of 1000 items. */
#include "results/memory.h"
#include "results/results.h"
#include "results/steady.h"
#include "tests/support/unit.h"

#include <stdlib.h>
#include <string.h>

enum {
    AGEING = 32,
    SLICES = 64,
    ROUNDS = 5,
};

struct shape {
    double rss_rise;  /* bytes a slice, from 100 MiB */
    double late_cost; /* of the last 16 slices, over that of the others; 0 is 1 */
    int pause_period; /* in slices; 0: no collection */
    int pause_phase;  /* the first slice with one */
    double pause_ns;  /* beside 1 ms for a slice's own work */
    const char *collector;
};

static json_t *entry_of(struct shape shape)
{
    json_t *slices = json_pack("{s:i, s:[], s:[], s:[], s:[]}", "ageing", AGEING, "items",
                               "time_ns", "slowest_pause_ns", "rss_bytes");
    for (int slice = 0; slice < SLICES; slice++) {
        bool collects = shape.pause_period && slice % shape.pause_period == shape.pause_phase;
        double pause_ns = collects ? shape.pause_ns : 0;
        double cost = slice >= SLICES - 16 && shape.late_cost > 0 ? shape.late_cost : 1;
        const char *const keys[] = {"items", "time_ns", "slowest_pause_ns", "rss_bytes"};
        const double values[] = {1000, 1e6 * cost + pause_ns, pause_ns,
                                 100 * 0x1p20 + slice * shape.rss_rise};
        for (size_t index = 0; index < COUNT_OF(keys); index++) {
            json_array_append_new(json_object_get(slices, keys[index]), json_real(values[index]));
        }
    }
    return json_pack("{s:s, s:s, s:o}", "name", "cell", "collector",
                     shape.collector ? shape.collector : "generational", "slices", slices);
}

/* `expected` is a part of the reason, or NULL for a cell that is steady. */
static void assert_judged(struct shape shape, size_t rounds, const char *expected)
{
    json_t *entries = json_array();
    for (size_t round = 0; round < rounds; round++) {
        json_t *entry = entry_of(shape);
        steady_stamp(entries, entry);
        json_array_append_new(entries, entry);
    }
    for (size_t round = 0; round < rounds; round++) {
        const json_t *entry = json_array_get(entries, round);
        assert_true(json_equal(json_object_get(entry, "steady"), json_boolean(!expected)));
        assert_non_null(strstr(member_text(entry, "steady_reason"), expected ? expected : ""));
        assert_int_equal(json_object_get(entry, "steady_reason") != NULL, expected != NULL);
    }
    json_decref(entries);
}

TEST(level_cost_and_memory_are_steady)
{
    assert_judged((struct shape){0}, 1, NULL);
    assert_judged((struct shape){.rss_rise = 0x1p16, .late_cost = 1.04}, ROUNDS, NULL);
    assert_judged((struct shape){.pause_period = 7, .pause_ns = 5e6}, ROUNDS, NULL);
}

TEST(memory_that_still_rises_is_not)
{
    assert_judged((struct shape){.rss_rise = 0x1p18}, 1, "still rising, from 108 MiB to 116 MiB");
}

TEST(the_collector_off_never_is)
{
    assert_judged((struct shape){.collector = "off"}, ROUNDS, "collector off");
}

TEST(a_change_of_cost_counts_once_the_rounds_agree_on_it)
{
    assert_judged((struct shape){.late_cost = 1.2}, 1, NULL);
    assert_judged((struct shape){.late_cost = 1.2}, ROUNDS, "cost was still rising, by 20%");
    assert_judged((struct shape){.late_cost = 0.8}, ROUNDS, "cost was still falling");
    assert_judged((struct shape){.late_cost = 2}, 1, "cost was still rising");
}

TEST(a_costly_collection_must_come_twice_in_the_timed_work)
{
    struct shape once = {.pause_period = 40, .pause_phase = 5, .pause_ns = 1e7};
    assert_judged(once, ROUNDS, "did not come twice");
    once.pause_ns = 1e5;
    assert_judged(once, ROUNDS, NULL);
}

/* One pause of 12 ms in every 12 slices doubles the time, whether the timed slices hold two or
 * three of them. */
TEST(the_time_over_whole_cycles_does_not_depend_on_where_they_start)
{
    for (int phase = 0; phase < 12; phase++) {
        json_t *entry =
            entry_of((struct shape){.pause_period = 12, .pause_phase = phase, .pause_ns = 12e6});
        const json_t *times = json_object_get(json_object_get(entry, "slices"), "time_ns");
        double timed_ns = 0;
        for (size_t slice = AGEING; slice < SLICES; slice++) {
            timed_ns += json_number_value(json_array_get(times, slice));
        }
        assert_float_equal(timed_ns * steady_whole_cycle_factor(entry) / 1e6, 64, 1e-3);
        json_decref(entry);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(level_cost_and_memory_are_steady),
        cmocka_unit_test(memory_that_still_rises_is_not),
        cmocka_unit_test(the_collector_off_never_is),
        cmocka_unit_test(a_change_of_cost_counts_once_the_rounds_agree_on_it),
        cmocka_unit_test(a_costly_collection_must_come_twice_in_the_timed_work),
        cmocka_unit_test(the_time_over_whole_cycles_does_not_depend_on_where_they_start),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
