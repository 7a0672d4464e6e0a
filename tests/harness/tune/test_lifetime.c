/* Advice must hold for its lifetime. The runs are stored facts about one service. */
#include "harness/tune/search/confirm.h"
#include "harness/tune/search/lifetime.h"
#include "harness/tune/search/proof.h"
#include "harness/tune/search/search.h"
#include "harness/tune/search/standings.h"
#include "harness/tune/wording.h"
#include "tests/support/unit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct service {
    bool takes_turns;
    bool defaults_leak;
    bool only_defaults_leak; /* and a freeze then saves memory in short runs alone */
    bool cannot_be_loaded_again;
    bool freeze_leaks; /* too slowly for a short run to show */
    size_t loads_until_full_collection;
    double load_ns; /* 0 is a second */
};

static struct tuning tuning;
static struct decision decision;

/* A high third threshold has the shortest pauses, and leaves garbage. A freeze has the next
 * shortest. The second allocator is small in turns, and large alone. */
static struct sample fact(const struct service *service, const struct candidate *candidate,
                          enum phase phase)
{
    bool is_proof = phase == PHASE_PROOF;
    bool is_defaults = candidates_equal(candidate, &(struct candidate){0});
    struct sample sample = {.elapsed_ns = 1e9,
                            .costs = {1e9, 400e6, 200e6},
                            .loads = 1,
                            .collections = 1000,
                            .full_collections = 3,
                            .is_steady = true};
    if (candidate->thresholds[2] >= 1000) {
        sample.costs[COST_PAUSE] = 1e6;
        sample.costs[COST_RSS] = 300e6;
        sample.growth = 100e6;
        sample.full_collections = 0;
        sample.is_steady = false;
    } else if (candidate->freeze != FREEZE_UNCHANGED) {
        sample.costs[COST_PAUSE] = 20e6;
        sample.is_steady = !service->freeze_leaks;
    }
    if (candidate->allocator == 1) {
        sample.costs[COST_RSS] = is_proof ? 900e6 : 100e6;
    }
    if (!is_proof && tuning.loads_of_a_run < service->loads_until_full_collection) {
        sample.costs[COST_PAUSE] = 1e6;
        sample.full_collections = 0;
    }
    if (service->only_defaults_leak && candidate->freeze != FREEZE_UNCHANGED) {
        sample.costs[COST_RSS] = is_proof ? 450e6 : 200e6;
    }
    sample.is_steady &= !service->defaults_leak && !(service->only_defaults_leak && is_defaults);
    sample.full_pause_ns = sample.full_collections > 0 ? sample.costs[COST_PAUSE] : 0;
    sample.loads = fmax((double)tuning.loads_of_a_run, 1);
    sample.loads_until_full_collection = (double)service->loads_until_full_collection;
    sample.costs[COST_TIME] = sample.elapsed_ns = service->load_ns > 0 ? service->load_ns : 1e9;
    sample.elapsed_ns *= sample.loads;
    sample.total_rss = sample.costs[COST_RSS];
    sample.ending =
        is_defaults && is_proof && service->cannot_be_loaded_again ? RUN_FAILED : RUN_SUCCEEDED;
    return sample;
}

static size_t run(struct tuning *running, const struct run_order *orders, size_t count,
                  enum phase phase, struct sample *samples)
{
    const struct service *service = running->context;
    for (size_t index = 0; index < count; index++) {
        samples[index] = fact(service, &orders[index].candidate, phase);
    }
    running->round_size = service->takes_turns ? TUNING_MAX_ROUND : 1;
    return count;
}

static const struct candidate *tune(struct service service, enum cost goal, enum lifetime lifetime)
{
    tuning = (struct tuning){
        {goal,
         {[COST_RSS] = {LIMIT_ABSOLUTE, 512e6}},
         0.02,
         INFINITY,
         300000000000,
         40,
         .lifetime = lifetime},
        {1 + service.takes_turns, !service.takes_turns, {700, 10, 10}, 1000, {false, true}, 0},
        .run = run,
        .context = &service};
    assert_true(tuning_run(&tuning, &(struct run_order){0}, 1, PHASE_WARM_UP));
    search(&tuning);
    confirm(&tuning, &decision);
    tuning.context = NULL;
    assert_in_range(tuning.sample_count, 1, 40);
    return &tuning.trials[decision.winner].candidate;
}

TEST(a_collection_that_is_put_off_wins_only_for_one_run)
{
    assert_true(tune((struct service){0}, COST_PAUSE, LIFETIME_RUN)->thresholds[2] >= 1000);
    const struct candidate *winner = tune((struct service){0}, COST_PAUSE, LIFETIME_FOREVER);
    assert_int_equal(decision.kind, DECISION_GAIN);
    assert_true(winner->thresholds[2] < 1000 && winner->freeze == FREEZE_AFTER_START);
    assert_non_null(proof_of(&tuning, decision.winner));
}

TEST(what_was_put_off_is_added_to_memory_and_pauses)
{
    tune((struct service){0}, COST_PAUSE, LIFETIME_FOREVER);
    struct candidate candidate = {.thresholds = {700, 8, 999}};
    struct sample sample = {.costs = {1e9, 300e6, 1e6},
                            .growth = 100e6,
                            .collections = 1000,
                            .trial = tuning.trial_count};
    tuning.trials[sample.trial].candidate = candidate;
    assert_int_equal(lifetime_rss(&tuning, &sample), 300e6 + 9 * 100e6);
    assert_int_equal(lifetime_pause(&tuning, &sample), 200e6);
}

TEST(a_winner_that_does_not_level_off_is_not_recommended)
{
    tune((struct service){.freeze_leaks = true}, COST_PAUSE, LIFETIME_FOREVER);
    assert_int_equal(decision.kind, DECISION_DISPROVED);
    assert_false(proof_shows_defaults_grow(&tuning));
}

TEST(defaults_that_grow_or_fail_in_the_long_run_are_told_apart)
{
    tune((struct service){.defaults_leak = true}, COST_PAUSE, LIFETIME_FOREVER);
    assert_false(decision_is_change(&decision));
    assert_true(proof_shows_defaults_grow(&tuning));
    tune((struct service){.cannot_be_loaded_again = true}, COST_PAUSE, LIFETIME_FOREVER);
    assert_int_equal(decision.kind, DECISION_UNPROVABLE);
    assert_int_equal(tuning.sample_count, 2);
}

TEST(a_winner_must_gain_in_the_long_run_on_defaults_that_grow_too)
{
    tune((struct service){.only_defaults_leak = true}, COST_RSS, LIFETIME_FOREVER);
    assert_true(proof_shows_defaults_grow(&tuning));
    assert_int_equal(decision.kind, DECISION_DISPROVED);
}

TEST(runs_have_as_many_loads_as_the_first_full_collection_takes)
{
    struct service service = {.loads_until_full_collection = 6};
    assert_int_equal(tune(service, COST_PAUSE, LIFETIME_FOREVER)->freeze, FREEZE_AFTER_START);
    assert_int_equal(decision.kind, DECISION_GAIN);
    assert_int_equal(tuning.loads_of_a_run, 6);
    assert_true(tuning_elapsed_ns(&tuning) <= (double)tuning.rules.budget_ns);
    tune(service, COST_TIME, LIFETIME_FOREVER);
    assert_int_equal(tuning.loads_of_a_run, 0);
    service.load_ns = 5e9;
    tune(service, COST_PAUSE, LIFETIME_FOREVER);
    assert_int_equal(tuning.loads_of_a_run, 0);
    assert_int_equal(proof_loads_needed(&tuning), 6);
}

TEST(a_budget_that_leaves_no_search_is_named)
{
    tune((struct service){.load_ns = 33e9}, COST_PAUSE, LIFETIME_FOREVER);
    assert_int_equal(decision.kind, DECISION_OUT_OF_BUDGET);
}

TEST(the_shortest_search_is_named_only_if_it_is_shorter)
{
    tune((struct service){.load_ns = 33e9}, COST_PAUSE, LIFETIME_FOREVER);
    tuning.sample_count = 1;
    for (int is_short = 0; is_short <= 1; is_short++) {
        tuning.rules.max_runs = is_short ? TUNING_FEWEST_RUNS : 40;
        char *text = describe_decision(&tuning, &decision, "");
        assert_non_null(strstr(text, "a full search needs --budget"));
        assert_int_equal(strstr(text, "the shortest") == NULL, is_short);
        free(text);
    }
}

TEST(a_slight_lead_in_pauses_does_not_buy_much_memory)
{
    const struct candidate *winner = tune((struct service){0}, COST_PAUSE, LIFETIME_FOREVER);
    static struct standings standings;
    standings_compute(&standings, &tuning);
    standings.bounds[COST_RSS] = 4e9;
    struct standing lean = {.costs = {1e9, 400e6, 20e6}};
    struct standing large = {.costs = {1e9, 2e9, 18e6}};
    double lean_score = standings_score(&standings, &tuning, winner, &lean);
    assert_true(lean_score < standings_score(&standings, &tuning, winner, &large));
    large.costs[COST_PAUSE] = 5e6;
    assert_true(lean_score > standings_score(&standings, &tuning, winner, &large));
}

TEST(a_winner_in_turns_must_hold_alone)
{
    tune((struct service){.takes_turns = true}, COST_RSS, LIFETIME_RUN);
    assert_int_equal(decision.kind, DECISION_DISPROVED);
    size_t trial = tuning_find_trial(&tuning, &(struct candidate){.allocator = 1});
    assert_int_equal(tuning.trials[trial].objection.kind, OBJECTION_OVER_LIMIT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_collection_that_is_put_off_wins_only_for_one_run),
        cmocka_unit_test(what_was_put_off_is_added_to_memory_and_pauses),
        cmocka_unit_test(a_winner_that_does_not_level_off_is_not_recommended),
        cmocka_unit_test(defaults_that_grow_or_fail_in_the_long_run_are_told_apart),
        cmocka_unit_test(a_winner_must_gain_in_the_long_run_on_defaults_that_grow_too),
        cmocka_unit_test(runs_have_as_many_loads_as_the_first_full_collection_takes),
        cmocka_unit_test(a_budget_that_leaves_no_search_is_named),
        cmocka_unit_test(the_shortest_search_is_named_only_if_it_is_shorter),
        cmocka_unit_test(a_slight_lead_in_pauses_does_not_buy_much_memory),
        cmocka_unit_test(a_winner_in_turns_must_hold_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
