/* When the engine keeps runs out of turns, on a simulated machine. */
#include "results/results.h"
#include "tests/support/fake_machine.h"
#include "tests/support/unit.h"

#define WORK .work_ns = (200 * MILLISECOND)

static const struct fake_program busy = {WORK};

/* Two rounds of two jobs leave four entries with that schedule, and none has failed. */
static struct fake_outcome assert_schedule(struct fake_study plan, const char *schedule,
                                           const char *reason)
{
    plan.rounds = 2;
    struct fake_outcome outcome = fake_study_run(&plan);
    assert_int_equal(json_array_size(outcome.entries), 4);
    assert_int_equal(outcome.left_running, 0);
    for (size_t index = 0; index < 4; index++) {
        const json_t *entry = json_array_get(outcome.entries, index);
        assert_false(entry_failed(entry));
        assert_string_equal(member_text(entry, "schedule_reason"), reason);
        assert_string_equal(member_text(entry, "schedule"), schedule);
    }
    return outcome;
}

static struct fake_outcome assert_apart(struct fake_program first, struct fake_program second,
                                        const char *reason)
{
    return assert_schedule((struct fake_study){.programs = {first, second}}, "apart", reason);
}

static void assert_in_turns(struct fake_program first, struct fake_program second)
{
    assert_schedule((struct fake_study){.programs = {first, second}}, "turns", "");
}

TEST(programs_that_wait_go_apart_and_their_first_runs_are_kept)
{
    struct fake_program waiting = {.work_ns = 151 * MILLISECOND, .sleep_ns = 51 * MILLISECOND};
    struct fake_outcome outcome =
        assert_apart(waiting, waiting, "b waits (sleep, I/O or a server) for 25% of its time");
    assert_int_equal(outcome.runs, 4);
    assert_int_equal(outcome.most_at_once, 1);
}

TEST(a_wait_in_either_job_alone_is_enough)
{
    struct fake_program waiting = {.work_ns = 145 * MILLISECOND, .sleep_ns = 55 * MILLISECOND};
    assert_apart(busy, waiting, "b waits (sleep, I/O or a server) for 27% of its time");
    assert_apart(waiting, busy, "a waits (sleep, I/O or a server) for 26% of its time");
}

TEST(a_wait_of_under_5_percent_or_of_a_few_samples_does_not_count)
{
    struct fake_program slight = {.work_ns = 400 * MILLISECOND, .sleep_ns = 15 * MILLISECOND};
    struct fake_program brief = {.work_ns = 20 * MILLISECOND, .sleep_ns = 3 * MILLISECOND};
    assert_in_turns(slight, slight);
    assert_in_turns(brief, brief);
}

TEST(a_cold_start_that_waits_for_the_disk_does_not_count)
{
    assert_in_turns((struct fake_program){WORK, .first_sleep_ns = 300 * MILLISECOND}, busy);
}

TEST(a_program_with_several_runnable_threads_goes_apart)
{
    assert_apart((struct fake_program){WORK, .extra_threads = 1}, busy,
                 "a uses several processors");
}

TEST(a_program_that_leaves_its_process_group_goes_apart)
{
    assert_apart((struct fake_program){WORK, .leaves_its_group = true}, busy,
                 "it stops processes itself, or starts some outside its process group");
}

TEST(a_file_is_never_used_twice_at_once_but_each_job_may_have_its_own)
{
    struct fake_program writer = {WORK, .resource = "writes out"};
    struct fake_outcome outcome =
        assert_apart(writer, writer, "each run writes out, so two at once might collide");
    assert_int_equal(outcome.most_at_once, 1);
    assert_in_turns(writer, (struct fake_program){WORK, .resource = "writes other"});
}

TEST(work_that_goes_by_the_clock_goes_apart)
{
    struct fake_program clocked = {.work_ns = INT64_MAX, .ends_after_ns = 500 * MILLISECOND};
    assert_apart(clocked, clocked, "it did less work in turns, so it may go by the clock");
}

TEST(a_slow_first_run_is_not_taken_for_work_that_goes_by_the_clock)
{
    assert_in_turns((struct fake_program){WORK, .first_work_ns = 800 * MILLISECOND}, busy);
}

TEST(an_rss_that_turns_change_by_over_5_percent_and_a_mebibyte_sends_the_jobs_apart)
{
    struct fake_program program = {WORK, .rss = 100 * MIB, .more_rss_in_turns = 5 * MIB};
    assert_in_turns(program, busy);
    program.more_rss_in_turns = 7 * MIB;
    assert_apart(program, busy, "the RSS of a was not the same in turns as alone");
    program.more_rss_in_turns = -7 * MIB;
    assert_apart(program, busy, "the RSS of a was not the same in turns as alone");
}

TEST(jobs_that_do_not_fit_in_memory_together_go_apart)
{
    struct fake_program large = {WORK, .rss = 60 * MIB};
    assert_schedule((struct fake_study){.programs = {large, large}, .memory_limit = 130 * MIB},
                    "turns", "");
    assert_schedule((struct fake_study){.programs = {large, large}, .memory_limit = 110 * MIB},
                    "apart", "the cells of a round need 120 MiB of memory together");
    large.more_rss_in_turns = 10 * MIB;
    assert_schedule((struct fake_study){.programs = {large, large}, .memory_limit = 130 * MIB},
                    "apart", "the cells of a round do not fit in memory together");
}

TEST(a_failure_that_happens_only_beside_others_is_no_failure)
{
    assert_apart(busy, (struct fake_program){WORK, .fails_beside_others = true},
                 "it failed beside others, but not alone (exited with status 3)");
}

TEST(a_wait_for_a_lock_that_a_stopped_job_holds_ends_the_turns)
{
    struct fake_program locking = {WORK, .blocks_beside_others = true};
    assert_apart(locking, locking, "it waits longer beside others than alone");
}

TEST(forced_turns_override_a_doubt_but_not_work_in_forked_processes)
{
    struct fake_program threaded = {WORK, .extra_threads = 1};
    struct fake_program forking = {WORK, .forks_its_work = true};
    assert_schedule((struct fake_study){.programs = {threaded, busy}, .schedule = SCHEDULE_TURNS},
                    "turns", "a uses several processors");
    assert_schedule((struct fake_study){.programs = {forking, busy}, .schedule = SCHEDULE_TURNS},
                    "apart", "its work is done in processes that it forks");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(programs_that_wait_go_apart_and_their_first_runs_are_kept),
        cmocka_unit_test(a_wait_in_either_job_alone_is_enough),
        cmocka_unit_test(a_wait_of_under_5_percent_or_of_a_few_samples_does_not_count),
        cmocka_unit_test(a_cold_start_that_waits_for_the_disk_does_not_count),
        cmocka_unit_test(a_program_with_several_runnable_threads_goes_apart),
        cmocka_unit_test(a_program_that_leaves_its_process_group_goes_apart),
        cmocka_unit_test(a_file_is_never_used_twice_at_once_but_each_job_may_have_its_own),
        cmocka_unit_test(work_that_goes_by_the_clock_goes_apart),
        cmocka_unit_test(a_slow_first_run_is_not_taken_for_work_that_goes_by_the_clock),
        cmocka_unit_test(
            an_rss_that_turns_change_by_over_5_percent_and_a_mebibyte_sends_the_jobs_apart),
        cmocka_unit_test(jobs_that_do_not_fit_in_memory_together_go_apart),
        cmocka_unit_test(a_failure_that_happens_only_beside_others_is_no_failure),
        cmocka_unit_test(a_wait_for_a_lock_that_a_stopped_job_holds_ends_the_turns),
        cmocka_unit_test(forced_turns_override_a_doubt_but_not_work_in_forked_processes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
