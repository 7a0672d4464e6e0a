/* The search and its confirmation, on simulated programs whose best settings are known. */
#include "harness/tune/search/confirm.h"
#include "harness/tune/search/search.h"
#include "results/memory.h"
#include "tests/support/unit.h"
#include "workloads/random.h"

#include <math.h>
#include <stdlib.h>

enum {
    ALLOCATORS = 4,
    SEEDS = 6,
};

#define OBJECT_BYTES 200.0
#define VISIT_NS 100.0

/* Its collector is CPython's, on amounts of objects in place of objects. */
struct program {
    double mutator_ns;
    double start_objects; /* alive throughout, and what a freeze hides */
    double allocations;
    double kept_share; /* of these; the others become cyclic garbage, `lifetime` allocations on */
    double lifetime;
    double slowdown[ALLOCATORS]; /* of the mutator: 0.1 is 10% more */
    double growth[ALLOCATORS];   /* of the RSS */
    bool breaks[ALLOCATORS];
    double exit_ns; /* which a freeze saves */
};

struct machine {
    const struct program *program;
    struct random random;
    bool takes_turns;
    bool is_steady;     /* a process differs from the next far less than is usual */
    double drift;       /* 0.5: a process may take half as long again */
    size_t failing_run; /* counted from 1 */
    size_t runs;
    size_t stopped_runs;
    const struct program *forecast; /* what a forecast takes it to be; may be NULL */
};

static const struct program grower = {
    0.8e9, 3e4, 2e6, 1, .slowdown = {0, 0.2, 0.05, 0.02}, .growth = {0, 0.1, 0.06, 0.04}};
static const struct program churner = {
    1e9, 1.5e5, 3e6, 0.001, 3000, .slowdown = {0, 0.15, 0.04, 0}, .growth = {0, 0.1, 0.06, 0.04}};
static const struct program idler = {
    1e9, 1e4, 3e4, 0.5, 100, .slowdown = {0, 0.1, 0.02, 0}, .growth = {0, 0.1, 0.06, 0.04}};
static const struct program allocator_bound = {
    1e9, 3e4, 1e6, 1, .slowdown = {0, 0.1, -0.35, -0.2}, .growth = {0, 0.1, 0.3, 0.04}};

static struct sample true_sample(const struct program *program, const struct candidate *candidate)
{
    static const int64_t defaults[] = {700, 10, 10};
    const int64_t *thresholds =
        candidate_sets_thresholds(candidate) ? candidate->thresholds : defaults;
    double step = (double)thresholds[0];
    double held[GENERATION_COUNT] = {0};
    double frozen = candidate->freeze ? program->start_objects : 0;
    double long_lived = held[2] = program->start_objects - frozen;
    double pending = 0;
    double ages[GENERATION_COUNT] = {0};
    int64_t counts[GENERATION_COUNT] = {0};
    double visits = 0;
    double longest = 0;
    double peak = 0;
    size_t steps = (size_t)(program->allocations / step);
    for (size_t index = 0; index < steps; index++) {
        held[0] += step;
        peak = fmax(peak, held[0] + held[1] + held[2]);
        bool is_full = counts[2] > thresholds[2] && pending >= long_lived / 4;
        int oldest = is_full ? 2 : counts[1] > thresholds[1];
        double examined = 0;
        for (int generation = 0; generation < GENERATION_COUNT; generation++) {
            ages[generation] += step;
        }
        double age = ages[oldest];
        for (int generation = 0; generation <= oldest; generation++) {
            examined += held[generation];
            held[generation] = ages[generation] = 0;
            counts[generation] = 0;
        }
        age = is_full ? (double)(index + 1) * step : age;
        double survivors = program->kept_share * age +
                           (1 - program->kept_share) * fmin(age, program->lifetime) +
                           (is_full ? program->start_objects - frozen : 0);
        held[is_full ? 2 : oldest + 1] += fmin(survivors, examined);
        counts[is_full ? 0 : oldest + 1]++;
        pending = is_full ? 0 : pending + (oldest == 1 ? survivors : 0);
        long_lived = is_full ? survivors : long_lived;
        visits += examined;
        longest = fmax(longest, examined);
    }
    double rest = program->allocations - (double)steps * step;
    peak = fmax(peak, held[0] + held[1] + held[2] + rest) + frozen;
    double time_ns =
        program->mutator_ns * (1 + program->slowdown[candidate->allocator]) + visits * VISIT_NS;
    double exit_ns = candidate->freeze ? 0 : program->exit_ns;
    time_ns += exit_ns;
    double rss = (1e7 + peak * OBJECT_BYTES) * (1 + program->growth[candidate->allocator]);
    return (struct sample){.costs = {time_ns, rss, fmax(longest * VISIT_NS, NO_PAUSE_NS)},
                           .collector_share = visits * VISIT_NS / time_ns,
                           .exit_share = exit_ns / time_ns};
}

static double jitter(struct machine *machine, double deviation)
{
    double sum = -6;
    for (int draw = 0; draw < 12; draw++) {
        sum += random_fraction(&machine->random);
    }
    return exp(sum * deviation);
}

static void simulate_run(struct machine *machine, const struct run_order *order, double slowness,
                         struct sample *sample)
{
    struct sample truth = true_sample(machine->program, &order->candidate);
    double mutator_ns = truth.costs[COST_TIME] * (1 - truth.collector_share);
    double collector_ns = (truth.costs[COST_TIME] - mutator_ns) * jitter(machine, 0.05);
    double noise = machine->is_steady ? 0.003 : machine->takes_turns ? 0.012 : 0.025;
    double time_ns = mutator_ns * jitter(machine, noise) + collector_ns;
    sample->elapsed_ns = sample->costs[COST_TIME] = time_ns * slowness;
    sample->total_rss = sample->costs[COST_RSS] = truth.costs[COST_RSS] * jitter(machine, 0.002);
    sample->costs[COST_PAUSE] =
        collector_ns > 0 ? truth.costs[COST_PAUSE] * slowness * jitter(machine, 0.1) : NO_PAUSE_NS;
    sample->collector_share = collector_ns / time_ns;
    sample->exit_share = truth.exit_share * jitter(machine, 0.05);
    machine->runs++;
    if (machine->program->breaks[order->candidate.allocator] ||
        machine->runs == machine->failing_run) {
        sample->ending = RUN_FAILED;
    } else if (order->memory_cap > 0 && sample->total_rss > order->memory_cap) {
        sample->ending = RUN_OVER_MEMORY;
        machine->stopped_runs++;
    } else if (sample->elapsed_ns > order->timeout_ns) {
        sample->ending = RUN_OVER_TIME;
        sample->elapsed_ns = order->timeout_ns;
    }
}

/* Runs that take turns meet the same machine. */
static size_t simulate(struct tuning *running, const struct run_order *orders, size_t count,
                       enum phase phase, struct sample *samples)
{
    (void)phase;
    struct machine *machine = running->context;
    double slowness = 1;
    for (size_t index = 0; index < count; index++) {
        if (index == 0 || !machine->takes_turns) {
            slowness = 1 + machine->drift * random_fraction(&machine->random);
        }
        simulate_run(machine, &orders[index], slowness, &samples[index]);
    }
    running->round_size = machine->takes_turns ? TUNING_MAX_ROUND : 1;
    return count;
}

static const struct rules usual_rules = {
    COST_TIME,    {{LIMIT_RELATIVE, 1.5}, {LIMIT_RELATIVE, 1.1}, {LIMIT_NONE, 0}},
    0.02,         INFINITY,
    300000000000, 40};

static struct tuning tuning;
static struct decision decision;

static struct machine drifting(const struct program *program, uint64_t seed)
{
    return (struct machine){program, {seed}, .takes_turns = true, .drift = 0.5};
}

static struct space space_of(const struct program *program)
{
    return (struct space){ALLOCATORS,    true, {700, 10, 10}, floor(program->allocations / 700),
                          {false, true}, 0};
}

static void expect_to_be(const struct program *program)
{
    struct candidate *lattice = space_lattice(&tuning.space, &tuning.expectation_count);
    struct sample defaults = true_sample(program, &(struct candidate){0});
    tuning.expectations = memory_array(tuning.expectation_count, sizeof *tuning.expectations);
    for (size_t index = 0; index < tuning.expectation_count; index++) {
        struct sample own = true_sample(program, &lattice[index]);
        tuning.expectations[index].candidate = lattice[index];
        for (enum cost cost = 0; cost < COST_COUNT; cost++) {
            tuning.expectations[index].costs[cost] = own.costs[cost] / defaults.costs[cost];
        }
    }
    free(lattice);
}

/* Gives the true figures of what is recommended. */
static struct sample tune(struct machine *machine, struct rules rules)
{
    tuning =
        (struct tuning){rules, space_of(machine->program), .run = simulate, .context = machine};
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
    return true_sample(machine->program, &tuning.trials[chosen].candidate);
}

static bool is_within(const struct rules *rules, const struct sample *sample,
                      const struct program *program, double tolerance)
{
    struct sample defaults = true_sample(program, &(struct candidate){0});
    bool fits = true;
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        fits &= sample->costs[cost] <=
                limit_bound(rules->limits[cost], defaults.costs[cost]) * (1 + tolerance);
    }
    return fits;
}

/* By trying every candidate. */
static double true_best(const struct program *program, const struct rules *rules)
{
    struct space space = space_of(program);
    size_t count = 0;
    struct candidate *lattice = space_lattice(&space, &count);
    double best = INFINITY;
    for (size_t index = 0; index < count * ALLOCATORS; index++) {
        struct candidate candidate = lattice[index % count];
        candidate.allocator = index / count;
        struct sample sample = true_sample(program, &candidate);
        best = is_within(rules, &sample, program, 0) ? fmin(best, sample.costs[rules->goal]) : best;
    }
    free(lattice);
    return best;
}

/* Of SEEDS tunings, how many end that near the best. Every change must respect the limits. */
static int count_near_best(struct machine machine, struct rules rules, double margin)
{
    double best = true_best(machine.program, &rules);
    int near = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct machine seeded = machine;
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
    struct machine machine = drifting(&allocator_bound, 0);
    assert_in_range(count_near_best(machine, usual_rules, 0.05), SEEDS - 1, SEEDS);
    assert_int_equal(tuning.trials[decision.winner].candidate.allocator, 3);
}

TEST(a_freeze_that_only_shortens_the_exit_is_found)
{
    struct program program = idler;
    program.exit_ns = 1.2e8;
    assert_int_equal(count_near_best(drifting(&program, 0), usual_rules, 0.02), SEEDS);
}

TEST(a_run_with_no_collection_is_tried)
{
    struct program program = grower;
    program.allocations = 3e5;
    program.mutator_ns = 2e8;
    assert_int_equal(count_near_best(drifting(&program, 0), usual_rules, 0.03), SEEDS);
    assert_true(decision.winner_share == 0);
}

TEST(a_large_gain_is_found_without_turns)
{
    struct machine machine = drifting(&grower, 0);
    machine.takes_turns = false;
    assert_in_range(count_near_best(machine, usual_rules, 0.06), SEEDS - 1, SEEDS);
}

TEST(a_true_forecast_saves_three_quarters_of_the_runs)
{
    struct machine machine = drifting(&churner, 0);
    machine.forecast = &churner;
    assert_int_equal(count_near_best(machine, usual_rules, 0.02), SEEDS);
    assert_in_range(tuning.sample_count, 1, usual_rules.max_runs / 4);
    assert_false(tuning.forecast_failed);
}

TEST(with_a_forecast_a_gain_near_the_least_that_counts_does_not_use_up_the_runs)
{
    struct program program = idler;
    program.exit_ns = 2.5e7;
    size_t runs = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct machine machine = drifting(&program, seed);
        machine.forecast = &program;
        machine.is_steady = true;
        tune(&machine, usual_rules);
        runs += machine.runs;
    }
    assert_in_range(runs, SEEDS * 8, SEEDS * 14);
}

TEST(a_search_follows_a_forecast_that_real_runs_contradict)
{
    struct program without_garbage = churner;
    without_garbage.kept_share = 1;
    struct machine machine = drifting(&churner, 0);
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
    assert_true(true_sample(&churner, &(struct candidate){0}).costs[COST_PAUSE] > 1e7);
    struct machine steady = drifting(&churner, 0);
    steady.drift = 0; /* or a pause's true length would not be the one that the limit meets */
    assert_in_range(count_near_best(steady, rules, 0.05), SEEDS - 1, SEEDS);
}

TEST(a_limit_that_nothing_meets_is_said_to_be_so)
{
    struct rules rules = usual_rules;
    rules.limits[COST_RSS] = (struct limit){LIMIT_ABSOLUTE, 1e6};
    struct machine machine = drifting(&churner, 1);
    tune(&machine, rules);
    assert_int_equal(decision.kind, DECISION_NONE_FITS);
    assert_int_equal(decision.limit, COST_RSS);
}

TEST(noise_is_not_taken_for_a_gain)
{
    int changes[2] = {0};
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct machine machine = drifting(&idler, seed);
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
    double defaults_ns = true_sample(&grower, &(struct candidate){0}).costs[COST_TIME];
    struct machine machine = drifting(&grower, 1);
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
    struct machine machine = drifting(&grower, 1);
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
    struct machine machine = drifting(&grower, 1);
    tuning = (struct tuning){usual_rules, space_of(&grower), .run = simulate, .context = &machine};
    tuning_run(&tuning, &(struct run_order){0}, 1, PHASE_WARM_UP);
    search(&tuning);
    machine.program = &idler;
    confirm(&tuning, &decision);
    assert_int_not_equal(decision.winner, TUNING_DEFAULTS);
    assert_false(decision_is_change(&decision));
}

TEST(candidates_that_fail_or_outgrow_the_cap_are_passed_over)
{
    struct program program = churner;
    program.breaks[2] = true;
    program.growth[3] = 5;
    struct machine machine = drifting(&program, 1);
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
        struct machine machine = drifting(&grower, 1);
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
        struct machine machine = drifting(&grower, (uint64_t)seconds);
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
        struct machine machine = drifting(&grower, 1);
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
