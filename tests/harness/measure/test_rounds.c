/* The order of rounds, and the times of runs in turns, on a simulated machine. */
#include "results/metric.h"
#include "results/results.h"
#include "tests/support/fake_machine.h"
#include "tests/support/unit.h"

#include <string.h>

static const struct fake_program busy = {.work_ns = 200 * MILLISECOND};

static double figure(struct fake_outcome outcome, size_t index, const char *key)
{
    assert_true(index < json_array_size(outcome.entries));
    return entry_figure(json_array_get(outcome.entries, index), key);
}

static int64_t milliseconds(struct fake_outcome outcome, size_t index, const char *key)
{
    return (int64_t)(figure(outcome, index, key) / MILLISECOND + 0.5);
}

static const char *text(struct fake_outcome outcome, size_t index, const char *key)
{
    return member_text(json_array_get(outcome.entries, index), key);
}

/* The jobs' letters, in the order of their entries. */
static const char *order_of(struct fake_outcome outcome)
{
    static char letters[64];
    memset(letters, 0, sizeof letters);
    for (size_t index = 0; index < json_array_size(outcome.entries); index++) {
        letters[index] = *text(outcome, index, "name");
    }
    return letters;
}

TEST(the_first_round_is_in_the_plans_order_and_each_odd_round_reverses_the_round_before)
{
    struct fake_outcome outcome = fake_study_run(&(struct fake_study){
        .programs = {busy, busy, busy, busy}, .schedule = SCHEDULE_APART, .rounds = 6});
    const char *order = order_of(outcome);
    assert_int_equal(strlen(order), 24);
    assert_memory_equal(order, "abcd", 4);
    for (size_t pair = 0; pair < 24; pair += 8) {
        for (size_t place = 0; place < 4; place++) {
            assert_non_null(memchr(order + pair, 'a' + (int)place, 4));
            assert_int_equal(order[pair + place], order[pair + 7 - place]);
        }
    }
    assert_string_not_equal(order, "abcddcbaabcddcbaabcddcba");
    for (size_t index = 0; index < 24; index++) {
        assert_int_equal(figure(outcome, index, "repetition_index"), index / 4);
    }
}

TEST(runs_apart_never_overlap_and_need_no_first_runs)
{
    struct fake_outcome outcome = fake_study_run(
        &(struct fake_study){.programs = {busy, busy}, .schedule = SCHEDULE_APART, .rounds = 2});
    assert_int_equal(outcome.runs, 4);
    assert_int_equal(outcome.most_at_once, 1);
    assert_string_equal(text(outcome, 3, "schedule"), "apart");
    assert_string_equal(text(outcome, 3, "schedule_reason"), "");
}

TEST(in_turns_all_exist_together_and_one_runs_at_a_time)
{
    struct fake_outcome outcome =
        fake_study_run(&(struct fake_study){.programs = {busy, busy, busy}, .rounds = 2});
    assert_string_equal(order_of(outcome), "abccba");
    assert_int_equal(outcome.runs, 3 + 6);
    assert_int_equal(outcome.most_at_once, 3);
    assert_int_equal(outcome.most_running, 1);
    assert_int_equal(outcome.left_running, 0);
    for (size_t index = 0; index < 6; index++) {
        assert_string_equal(text(outcome, index, "schedule"), "turns");
        assert_int_equal(milliseconds(outcome, index, "real_time"), 200);
    }
    assert_int_equal(milliseconds(outcome, 0, "alone_time_ns"), 200);
}

TEST(a_job_that_is_known_to_be_longer_gets_more_turns_so_that_all_end_together)
{
    struct fake_outcome outcome = fake_study_run(
        &(struct fake_study){.programs = {busy, {.work_ns = 600 * MILLISECOND}}, .rounds = 2});
    assert_string_equal(order_of(outcome), "abba");
    assert_int_equal(milliseconds(outcome, 2, "real_time"), 600);
    assert_float_equal(milliseconds(outcome, 2, "ended_ns"), milliseconds(outcome, 3, "ended_ns"),
                       40);
}

TEST(other_work_on_the_processor_lowers_the_own_share_and_not_the_time)
{
    for (int other_load = 0; other_load <= 3; other_load++) {
        struct fake_outcome outcome = fake_study_run(&(struct fake_study){
            .programs = {busy, busy}, .schedule = SCHEDULE_TURNS, .other_load = other_load});
        /* A run's first turn has no thread to follow yet, so it counts by the wall clock. */
        int64_t first_turn_excess_ms = 10 * other_load / (1 + other_load);
        for (size_t index = 0; index < 2; index++) {
            assert_string_equal(text(outcome, index, "schedule"), "turns");
            assert_in_range(milliseconds(outcome, index, "real_time"), 200,
                            201 + first_turn_excess_ms);
            assert_float_equal(figure(outcome, index, "own_share"), 1.0 / (1 + other_load), 0.02);
        }
    }
}

TEST(the_own_share_is_at_most_1_and_is_1_for_a_run_apart)
{
    struct turn_state turn = {.own_ns = 30};
    struct measurement measurement = {.turn = &turn, .turns_ns = 120};
    assert_float_equal(measurement_own_share(&measurement), 0.25, 0);
    measurement.turns_ns = 29;
    assert_float_equal(measurement_own_share(&measurement), 1, 0);
    turn.own_ns = measurement.turns_ns = 0;
    assert_true(measurement_own_share(&measurement) == 1);
}

TEST(forced_turns_hide_no_wait_in_the_turn_of_another)
{
    struct fake_program sleeper = {.work_ns = 100 * MILLISECOND, .sleep_ns = 150 * MILLISECOND};
    struct fake_outcome outcome = fake_study_run(
        &(struct fake_study){.programs = {sleeper, sleeper}, .schedule = SCHEDULE_TURNS});
    for (size_t index = 0; index < 2; index++) {
        assert_string_equal(text(outcome, index, "schedule"), "turns");
        assert_non_null(strstr(text(outcome, index, "schedule_reason"), "waits"));
        assert_int_equal(milliseconds(outcome, index, "real_time"), 250);
    }
}

TEST(a_timeout_counts_only_the_jobs_own_turns)
{
    struct fake_program within = {.work_ns = 200 * MILLISECOND, .timeout_ns = 220 * MILLISECOND};
    struct fake_program beyond = {.work_ns = 240 * MILLISECOND, .timeout_ns = 220 * MILLISECOND};
    struct fake_outcome outcome = fake_study_run(
        &(struct fake_study){.programs = {within, within, beyond}, .schedule = SCHEDULE_TURNS});
    assert_string_equal(order_of(outcome), "cab");
    assert_true(milliseconds(outcome, 1, "ended_ns") - milliseconds(outcome, 1, "began_ns") > 350);
    assert_string_equal(text(outcome, 0, "failure"), "timeout");
    assert_string_equal(text(outcome, 1, "failure"), "");
    assert_string_equal(text(outcome, 2, "failure"), "");
}

TEST(a_job_that_fails_is_not_repeated_and_the_others_go_on)
{
    struct fake_program failing = {.work_ns = 50 * MILLISECOND, .fails = true};
    struct fake_outcome outcome =
        fake_study_run(&(struct fake_study){.programs = {busy, failing, busy}, .rounds = 2});
    assert_true(outcome.is_complete);
    assert_string_equal(order_of(outcome), "bacca");
    assert_string_equal(text(outcome, 0, "error_message"), "exited with status 3");
    assert_string_equal(text(outcome, 4, "schedule"), "turns");
}

TEST(runs_that_ctrl_z_spoiled_are_made_again)
{
    for (int schedule = SCHEDULE_TURNS; schedule <= SCHEDULE_APART; schedule++) {
        int first_runs = schedule == SCHEDULE_TURNS ? 2 : 0;
        int64_t suspended_ms = 200 * first_runs + 300;
        struct fake_outcome outcome =
            fake_study_run(&(struct fake_study){.programs = {busy, busy},
                                                .schedule = schedule,
                                                .suspended_at_ns = suspended_ms * MILLISECOND});
        assert_string_equal(order_of(outcome), "ab");
        assert_int_equal(outcome.runs, first_runs + 2 + (schedule == SCHEDULE_TURNS ? 2 : 1));
        assert_true(milliseconds(outcome, 1, "began_ns") > suspended_ms);
    }
}

TEST(ctrl_c_keeps_whole_rounds_in_turns_and_leaves_no_process)
{
    struct fake_outcome outcome = fake_study_run(&(struct fake_study){
        .programs = {busy, busy}, .rounds = 3, .ctrl_c_at_ns = 1000 * MILLISECOND});
    assert_false(outcome.is_complete);
    assert_string_equal(order_of(outcome), "ab");
    assert_int_equal(outcome.runs, 2 + 2 + 2);
    assert_int_equal(outcome.left_running, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            the_first_round_is_in_the_plans_order_and_each_odd_round_reverses_the_round_before),
        cmocka_unit_test(runs_apart_never_overlap_and_need_no_first_runs),
        cmocka_unit_test(in_turns_all_exist_together_and_one_runs_at_a_time),
        cmocka_unit_test(a_job_that_is_known_to_be_longer_gets_more_turns_so_that_all_end_together),
        cmocka_unit_test(other_work_on_the_processor_lowers_the_own_share_and_not_the_time),
        cmocka_unit_test(the_own_share_is_at_most_1_and_is_1_for_a_run_apart),
        cmocka_unit_test(forced_turns_hide_no_wait_in_the_turn_of_another),
        cmocka_unit_test(a_timeout_counts_only_the_jobs_own_turns),
        cmocka_unit_test(a_job_that_fails_is_not_repeated_and_the_others_go_on),
        cmocka_unit_test(runs_that_ctrl_z_spoiled_are_made_again),
        cmocka_unit_test(ctrl_c_keeps_whole_rounds_in_turns_and_leaves_no_process),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
