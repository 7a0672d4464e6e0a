/* The search and its confirmation, on simulated programs whose best settings are known. */
#include "harness/tune/search/confirm.h"
#include "harness/tune/search/search.h"
#include "results/memory.h"
#include "tests/support/simulated_tuning.h"
#include "tests/support/unit.h"

#include <math.h>
#include <stdlib.h>

enum {
    SEEDS = 6,
};

static const struct simulated_program grower = {
    0.8e9, 3e4, 2e6, 1, .slowdown = {0, 0.2, 0.05, 0.02}, .growth = {0, 0.1, 0.06, 0.04}};
static const struct simulated_program churner = {
    1e9, 1.5e5, 3e6, 0.001, 3000, .slowdown = {0, 0.15, 0.04, 0}, .growth = {0, 0.1, 0.06, 0.04}};
static const struct simulated_program idler = {
    1e9, 1e4, 3e4, 0.5, 100, .slowdown = {0, 0.1, 0.02, 0}, .growth = {0, 0.1, 0.06, 0.04}};
static const struct simulated_program allocator_bound = {
    1e9, 3e4, 1e6, 1, .slowdown = {0, 0.1, -0.35, -0.2}, .growth = {0, 0.1, 0.3, 0.04}};

static const struct rules usual_rules = {
    COST_TIME,    {{LIMIT_RELATIVE, 1.5}, {LIMIT_RELATIVE, 1.1}, {LIMIT_NONE, 0}},
    0.02,         INFINITY,
    300000000000, .max_runs = 40};

static struct tuning tuning;
static struct decision decision;

static struct simulated_machine drifting(const struct simulated_program *program, uint64_t seed)
{
    return (struct simulated_machine){program, {seed}, .takes_turns = true, .drift = 0.5};
}

static struct space space_of(const struct simulated_program *program)
{
    return (struct space){SIMULATED_ALLOCATORS, true,
                          {700, 10, 10},        floor(program->allocations / 700),
                          {false, true},        0};
}

static void expect_to_be(const struct simulated_program *program)
{
    struct candidate *lattice = space_lattice(&tuning.space, &tuning.expectation_count);
    struct sample defaults = simulated_truth(program, &(struct candidate){0});
    tuning.expectations = memory_array(tuning.expectation_count, sizeof *tuning.expectations);
    for (size_t index = 0; index < tuning.expectation_count; index++) {
        struct sample own = simulated_truth(program, &lattice[index]);
        tuning.expectations[index].candidate = lattice[index];
        for (enum cost cost = 0; cost < COST_COUNT; cost++) {
            tuning.expectations[index].costs[cost] = own.costs[cost] / defaults.costs[cost];
        }
    }
    free(lattice);
}

/* Gives the true figures of what is recommended. */
static struct sample tune(struct simulated_machine *machine, struct rules rules)
{
    tuning = (struct tuning){rules, space_of(machine->program), .run = simulate_round,
                             .context = machine};
    assert_true(tuning_run(&tuning, &(struct run_order){0}, 1, PHASE_WARM_UP));
    if (machine->forecast) {
        tuning.space.allocator_count = 1;
        expect_to_be(machine->forecast);
    }
    search(&tuning);
    confirm(&tuning, &decision);
    free(tuning.expectations);
    assert_in_range(machine->runs, 1, rules.max_runs);
    size_t chosen = decision_is_change(&decision) ? decision.winner : TUNING_DEFAULTS;
    return simulated_truth(machine->program, &tuning.trials[chosen].candidate);
}

static bool is_within(const struct rules *rules, const struct sample *sample,
                      const struct simulated_program *program, double tolerance)
{
    struct sample defaults = simulated_truth(program, &(struct candidate){0});
    bool fits = true;
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        fits &= sample->costs[cost] <=
                limit_bound(rules->limits[cost], defaults.costs[cost]) * (1 + tolerance);
    }
    return fits;
}

/* By trying every candidate. */
static double true_best(const struct simulated_program *program, const struct rules *rules)
{
    struct space space = space_of(program);
    size_t count = 0;
    struct candidate *lattice = space_lattice(&space, &count);
    double best = INFINITY;
    for (size_t index = 0; index < count * SIMULATED_ALLOCATORS; index++) {
        struct candidate candidate = lattice[index % count];
        candidate.allocator = index / count;
        struct sample sample = simulated_truth(program, &candidate);
        best = is_within(rules, &sample, program, 0) ? fmin(best, sample.costs[rules->goal]) : best;
    }
    free(lattice);
    return best;
}

/* Of SEEDS tunings, how many end that near the best. Every change must respect the limits. */
static int count_near_best(struct simulated_machine machine, struct rules rules, double margin)
{
    double best = true_best(machine.program, &rules);
    int near = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct simulated_machine seeded = machine;
        seeded.random.state = seed;
        struct sample chosen = tune(&seeded, rules);
        bool fits = is_within(&rules, &chosen, machine.program, 0.005);
        assert_true(fits || !decision_is_change(&decision));
        near += fits && chosen.costs[rules.goal] <= best * (1 + margin);
    }
    return near;
}

TEST(a_growing_heap_gets_near_the_best)
{
    assert_in_range(count_near_best(drifting(&grower, 0), usual_rules, 0.05), SEEDS - 1, SEEDS);
}

TEST(cyclic_garbage_gets_the_best_that_the_memory_limit_allows)
{
    assert_in_range(count_near_best(drifting(&churner, 0), usual_rules, 0.05), SEEDS - 1, SEEDS);
}

TEST(an_allocator_is_combined_with_thresholds_unless_it_takes_too_much_memory)
{
    struct simulated_machine machine = drifting(&allocator_bound, 0);
    assert_in_range(count_near_best(machine, usual_rules, 0.05), SEEDS - 1, SEEDS);
    assert_int_equal(tuning.trials[decision.winner].candidate.allocator, 3);
}

TEST(a_freeze_that_only_shortens_the_exit_is_found)
{
    struct simulated_program program = idler;
    program.exit_ns = 1.2e8;
    assert_int_equal(count_near_best(drifting(&program, 0), usual_rules, 0.02), SEEDS);
}

TEST(a_run_with_no_collection_is_tried)
{
    struct simulated_program program = grower;
    program.allocations = 3e5;
    program.mutator_ns = 2e8;
    assert_int_equal(count_near_best(drifting(&program, 0), usual_rules, 0.03), SEEDS);
    assert_true(decision.winner_share == 0);
}

TEST(a_large_gain_is_found_without_turns)
{
    struct simulated_machine machine = drifting(&grower, 0);
    machine.takes_turns = false;
    assert_in_range(count_near_best(machine, usual_rules, 0.06), SEEDS - 1, SEEDS);
}

TEST(a_true_forecast_saves_three_quarters_of_the_runs)
{
    struct simulated_machine machine = drifting(&churner, 0);
    machine.forecast = &churner;
    assert_int_equal(count_near_best(machine, usual_rules, 0.02), SEEDS);
    assert_in_range(tuning.sample_count, 1, usual_rules.max_runs / 4);
    assert_false(tuning.forecast_failed);
}

TEST(with_a_forecast_a_gain_near_the_least_that_counts_does_not_use_up_the_runs)
{
    struct simulated_program program = idler;
    program.exit_ns = 2.5e7;
    size_t runs = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct simulated_machine machine = drifting(&program, seed);
        machine.forecast = &program;
        machine.is_steady = true;
        tune(&machine, usual_rules);
        runs += machine.runs;
    }
    assert_in_range(runs, SEEDS * 8, SEEDS * 14);
}

TEST(a_search_follows_a_forecast_that_real_runs_contradict)
{
    struct simulated_program without_garbage = churner;
    without_garbage.kept_share = 1;
    struct simulated_machine machine = drifting(&churner, 0);
    machine.forecast = &without_garbage;
    assert_in_range(count_near_best(machine, usual_rules, 0.05), SEEDS - 1, SEEDS);
    assert_true(tuning.forecast_failed);
}

TEST(the_other_goals_get_near_their_best)
{
    struct rules rules = usual_rules;
    rules.goal = COST_RSS;
    assert_in_range(count_near_best(drifting(&churner, 0), rules, 0.05), SEEDS - 1, SEEDS);
    rules.goal = COST_PAUSE;
    assert_in_range(count_near_best(drifting(&churner, 0), rules, 0.25), SEEDS - 1, SEEDS);
}

TEST(a_limit_that_the_defaults_break_is_met)
{
    struct rules rules = usual_rules;
    rules.limits[COST_PAUSE] = (struct limit){LIMIT_ABSOLUTE, 5e6};
    assert_true(simulated_truth(&churner, &(struct candidate){0}).costs[COST_PAUSE] > 1e7);
    struct simulated_machine steady = drifting(&churner, 0);
    steady.drift = 0; /* or a pause's true length would not be the one that the limit meets */
    assert_in_range(count_near_best(steady, rules, 0.05), SEEDS - 1, SEEDS);
}

TEST(a_limit_that_nothing_meets_is_said_to_be_so)
{
    struct rules rules = usual_rules;
    rules.limits[COST_RSS] = (struct limit){LIMIT_ABSOLUTE, 1e6};
    struct simulated_machine machine = drifting(&churner, 1);
    tune(&machine, rules);
    assert_int_equal(decision.kind, DECISION_NONE_FITS);
    assert_int_equal(decision.limit, COST_RSS);
}

TEST(noise_is_not_taken_for_a_gain)
{
    int changes[2] = {0};
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct simulated_machine machine = drifting(&idler, seed);
        machine.takes_turns = seed % 2;
        tune(&machine, usual_rules);
        changes[machine.takes_turns] += decision_is_change(&decision);
    }
    assert_in_range(changes[true], 0, 1);
    assert_in_range(changes[false], 0, 5); /* of 100, where the interval allows 2.5% */
}

TEST(the_interval_holds_the_true_ratio)
{
    int held = 0;
    double defaults_ns = simulated_truth(&grower, &(struct candidate){0}).costs[COST_TIME];
    struct simulated_machine machine = drifting(&grower, 1);
    double truth = tune(&machine, usual_rules).costs[COST_TIME] / defaults_ns;
    for (int round = 0; round < 400; round++) {
        tuning.sample_count -= 2 * decision.pairs;
        tuning.round_count -= decision.pairs;
        confirm(&tuning, &decision);
        struct ratio ratio = decision.ratios[COST_TIME];
        held += ratio.low <= truth && truth <= ratio.high;
        assert_true(ratio.high / ratio.low < 1.3);
    }
    assert_in_range(held, 360, 392); /* a trimmed mean of 7 pairs covers about 93.5% */
}

TEST(the_confirmation_is_fresh_and_alternates_and_poor_candidates_run_once)
{
    struct simulated_machine machine = drifting(&grower, 1);
    tune(&machine, usual_rules);
    assert_in_range(decision.pairs, 7, 20);
    size_t first = tuning.sample_count - 2 * decision.pairs;
    for (size_t index = 0; index < tuning.sample_count; index++) {
        const struct sample *sample = &tuning.samples[index];
        assert_int_equal(sample->phase == PHASE_CONFIRM, index >= first);
        if (index >= first) {
            bool is_winner = (index - first + 1) % 4 >= 2;
            assert_int_equal(sample->trial, is_winner ? decision.winner : TUNING_DEFAULTS);
        } else if (tuning.trials[sample->trial].candidate.allocator == 1) {
            assert_int_equal(decision.standings.trials[sample->trial].runs, 1);
        }
    }
}

TEST(a_lead_that_vanishes_on_fresh_runs_is_not_recommended)
{
    struct simulated_machine machine = drifting(&grower, 1);
    tuning =
        (struct tuning){usual_rules, space_of(&grower), .run = simulate_round, .context = &machine};
    tuning_run(&tuning, &(struct run_order){0}, 1, PHASE_WARM_UP);
    search(&tuning);
    machine.program = &idler;
    confirm(&tuning, &decision);
    assert_int_not_equal(decision.winner, TUNING_DEFAULTS);
    assert_false(decision_is_change(&decision));
}

TEST(candidates_that_fail_or_outgrow_the_cap_are_passed_over)
{
    struct simulated_program program = churner;
    program.breaks[2] = true;
    program.growth[3] = 5;
    struct simulated_machine machine = drifting(&program, 1);
    tune(&machine, usual_rules);
    assert_int_equal(decision.kind, DECISION_GAIN);
    assert_true(machine.stopped_runs > 0);
    size_t doomed_runs = 0;
    for (size_t index = 0; index < tuning.sample_count; index++) {
        doomed_runs += tuning.trials[tuning.samples[index].trial].candidate.allocator >= 2;
    }
    assert_int_equal(doomed_runs, 2);
}

TEST(a_failure_at_any_run_never_yields_a_change_that_failed)
{
    int kinds[DECISION_STOPPED + 1] = {0};
    for (size_t run = 2; run <= 40; run += 3) {
        struct simulated_machine machine = drifting(&grower, 1);
        machine.failing_run = run;
        tune(&machine, usual_rules);
        kinds[decision.kind]++;
        if (decision_is_change(&decision)) {
            assert_int_equal(tuning.trials[decision.winner].ending, RUN_SUCCEEDED);
            assert_int_equal(tuning.trials[TUNING_DEFAULTS].ending, RUN_SUCCEEDED);
        }
    }
    assert_true(kinds[DECISION_GAIN] && kinds[DECISION_WINNER_FAILED] && kinds[DECISION_STOPPED]);
}

TEST(the_budget_holds)
{
    struct rules rules = usual_rules;
    for (int64_t seconds = 4; seconds <= 60; seconds += 8) {
        struct simulated_machine machine = drifting(&grower, (uint64_t)seconds);
        rules.budget_ns = seconds * 1000000000;
        tune(&machine, rules);
        assert_true(tuning_elapsed_ns(&tuning) <= (double)rules.budget_ns + 1e9);
        assert_true(seconds > 12 || decision.kind == DECISION_OUT_OF_BUDGET);
        assert_true(seconds < 36 || decision.kind == DECISION_GAIN);
    }
}

TEST(the_fewest_and_the_most_runs_both_work)
{
    struct rules rules = usual_rules;
    rules.budget_ns = INT64_MAX;
    for (int most = 0; most < 2; most++) {
        struct simulated_machine machine = drifting(&grower, 1);
        rules.max_runs = most ? TUNING_MAX_RUNS : TUNING_FEWEST_RUNS;
        tune(&machine, rules);
        assert_int_equal(decision.kind, DECISION_GAIN);
    }
}

TEST(limits_are_read_as_typed)
{
    struct limit limit;
    struct error error;
    assert_true(limit_parse(COST_RSS, "+10%", &limit, &error));
    assert_float_equal(limit_bound(limit, 200), 220, 1e-3);
    assert_true(limit_parse(COST_RSS, "-25%", &limit, &error));
    assert_float_equal(limit_bound(limit, 200), 150, 1e-3);
    assert_true(limit_parse(COST_RSS, "1.5K", &limit, &error));
    assert_float_equal(limit_bound(limit, 200), 1536, 1e-3);
    assert_true(limit_parse(COST_PAUSE, "50us", &limit, &error));
    assert_float_equal(limit_bound(limit, 200), 5e4, 1e-3);
    assert_true(limit_parse(COST_PAUSE, "none", &limit, &error));
    assert_true(isinf(limit_bound(limit, 200)));
    const char *const bad[] = {"", "%", "50", "-100%", "+50M", "-1M", "0M", "50ms", "nan%", "ten"};
    for (size_t index = 0; index < COUNT_OF(bad); index++) {
        assert_false(limit_parse(COST_RSS, bad[index], &limit, &error));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_growing_heap_gets_near_the_best),
        cmocka_unit_test(cyclic_garbage_gets_the_best_that_the_memory_limit_allows),
        cmocka_unit_test(an_allocator_is_combined_with_thresholds_unless_it_takes_too_much_memory),
        cmocka_unit_test(a_freeze_that_only_shortens_the_exit_is_found),
        cmocka_unit_test(a_run_with_no_collection_is_tried),
        cmocka_unit_test(a_large_gain_is_found_without_turns),
        cmocka_unit_test(a_true_forecast_saves_three_quarters_of_the_runs),
        cmocka_unit_test(
            with_a_forecast_a_gain_near_the_least_that_counts_does_not_use_up_the_runs),
        cmocka_unit_test(a_search_follows_a_forecast_that_real_runs_contradict),
        cmocka_unit_test(the_other_goals_get_near_their_best),
        cmocka_unit_test(a_limit_that_the_defaults_break_is_met),
        cmocka_unit_test(a_limit_that_nothing_meets_is_said_to_be_so),
        cmocka_unit_test(noise_is_not_taken_for_a_gain),
        cmocka_unit_test(the_interval_holds_the_true_ratio),
        cmocka_unit_test(the_confirmation_is_fresh_and_alternates_and_poor_candidates_run_once),
        cmocka_unit_test(a_lead_that_vanishes_on_fresh_runs_is_not_recommended),
        cmocka_unit_test(candidates_that_fail_or_outgrow_the_cap_are_passed_over),
        cmocka_unit_test(a_failure_at_any_run_never_yields_a_change_that_failed),
        cmocka_unit_test(the_budget_holds),
        cmocka_unit_test(the_fewest_and_the_most_runs_both_work),
        cmocka_unit_test(limits_are_read_as_typed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
