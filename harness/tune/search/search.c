#include "harness/tune/search/search.h"

#include "harness/tune/search/proof.h"
#include "harness/tune/search/propose.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>

enum {
    MOST_RESERVED_PAIRS = 12,
    FINALISTS = 3,
    RUNS_OF_A_FINALIST = 3,
    MOST_COMBINATIONS = 2,
    FREEZES_COMBINED = 2,
    PROPOSALS_OF_A_ROUND = 2,
    MOST_FORECASTS_TRIED = 5,
};

#define SIMILAR_FORECAST 0.98
#define CONFIRMATION_SHARE 0.35
#define CLOSING_SHARE 0.1 /* of all runs: for combining and repeating */

static const struct candidate defaults = {0};

/* With the highest threshold a run may never collect: a step that no model would guess from its
 * neighbours, whose one or two collections are long. */
static const struct {
    enum cost helps;
    int64_t thresholds[GENERATION_COUNT];
} openings[] = {
    {COST_TIME, {50000, 20, 100}},    {COST_TIME, {1000000, 10, 10}},
    {COST_TIME, {5000, 10, 10}},      {COST_TIME, {2000, 10, 1000}},
    {COST_RSS, {500, 2, 2}},          {COST_RSS, {5000, 1, 1}},
    {COST_RSS, {100, 10, 5}},         {COST_PAUSE, {500, 5, 100000}},
    {COST_PAUSE, {100, 1, 100000}},   {COST_PAUSE, {1000000, 10, 10}},
    {COST_LATENCY, {2000, 10, 1000}}, {COST_LATENCY, {10000, 10, 10}},
};

struct searcher {
    struct tuning *tuning;
    struct standings standings;
    struct candidate *lattice;
    size_t lattice_count;
    struct run_order round[TUNING_MAX_ROUND]; /* waiting to be run */
    size_t waiting;
    bool has_had_round;
};

static size_t total_runs(const struct tuning *tuning)
{
    return tuning->sample_count + tuning_runs_left(tuning);
}

static bool takes_turns(const struct searcher *searcher)
{
    return searcher->tuning->round_size > 1;
}

/* The runs that can still join the round, beyond the confirmation's and that share of all. */
static size_t runs_to_spare(const struct searcher *searcher, double spared_share)
{
    const struct tuning *tuning = searcher->tuning;
    double total = (double)total_runs(tuning);
    double pairs =
        fmin(fmax(floor(total * CONFIRMATION_SHARE / 2 + 0.01), FEWEST_PAIRS), MOST_RESERVED_PAIRS);
    double proofs =
        takes_turns(searcher) && tuning->reserved_runs == 0 && total > TUNING_FEWEST_RUNS + 2;
    return (size_t)fmax((double)tuning_runs_left(tuning) - (double)searcher->waiting - 2 * pairs -
                            proofs - floor(total * spared_share),
                        0);
}

static bool is_waiting(const struct searcher *searcher, const struct candidate *candidate)
{
    for (size_t index = 0; index < searcher->waiting; index++) {
        if (candidates_equal(&searcher->round[index].candidate, candidate)) {
            return true;
        }
    }
    return false;
}

static void run_round(struct searcher *searcher)
{
    if (searcher->waiting > 0) {
        tuning_run(searcher->tuning, searcher->round, searcher->waiting, PHASE_SEARCH);
        standings_compute(&searcher->standings, searcher->tuning);
        searcher->has_had_round |= searcher->waiting > 1;
    }
    searcher->waiting = 0;
}

/* Adds it to the round, which runs once it is full. A new one is expected to be like the leader. */
static void run(struct searcher *searcher, struct candidate candidate)
{
    const struct tuning *tuning = searcher->tuning;
    const struct standing *standings = searcher->standings.trials;
    /* A round in turns is compared with the others through a family that they share. */
    if (takes_turns(searcher) && searcher->waiting == 0 && runs_to_spare(searcher, 0) > 1 &&
        tuning_find_family(tuning, &candidate) == tuning->trial_count) {
        run(searcher, defaults);
    }
    size_t trial = tuning_find_trial(tuning, &candidate);
    trial = trial < tuning->trial_count ? trial : standings_leader(&searcher->standings, tuning);
    if (runs_to_spare(searcher, 0) > 0) {
        searcher->round[searcher->waiting++] =
            (struct run_order){candidate, .expected_ns = standings[trial].costs[COST_TIME]};
    }
    /* The first round in turns may have to be run again, apart. */
    bool needs_reserve = !searcher->has_had_round && searcher->waiting > 1 &&
                         searcher->waiting + 2 > runs_to_spare(searcher, 0);
    if (searcher->waiting >= tuning->round_size || needs_reserve) {
        run_round(searcher);
    }
}

static bool is_new(const struct searcher *searcher, const struct candidate *candidate)
{
    return tuning_find_trial(searcher->tuning, candidate) == searcher->tuning->trial_count &&
           !is_waiting(searcher, candidate);
}

static void run_if_new(struct searcher *searcher, struct candidate candidate)
{
    if (is_new(searcher, &candidate)) {
        run(searcher, candidate);
    }
}

/* The lattice's candidate at the same place, which may be nearer to the defaults. */
static struct candidate plainest(const struct searcher *searcher, struct candidate candidate)
{
    const struct space *space = &searcher->tuning->space;
    struct place place = space_place(space, &candidate);
    for (size_t index = 0; index < searcher->lattice_count; index++) {
        struct place other = space_place(space, &searcher->lattice[index]);
        if (places_equal(&place, &other)) {
            return searcher->lattice[index];
        }
    }
    return candidate;
}

static void open_thresholds(struct searcher *searcher, enum cost cost)
{
    cost = cost == COST_THROUGHPUT ? COST_TIME : cost;
    for (size_t index = 0; index < COUNT_OF(openings); index++) {
        const int64_t *thresholds = openings[index].thresholds;
        if (openings[index].helps == cost && searcher->tuning->space.has_thresholds) {
            struct candidate candidate = {
                .thresholds = {thresholds[0], thresholds[1], thresholds[2]}};
            run_if_new(searcher, plainest(searcher, candidate));
        }
    }
}

static void open_freezes(struct searcher *searcher)
{
    for (enum freeze freeze = FREEZE_AFTER_START; freeze < FREEZE_COUNT; freeze++) {
        if (searcher->tuning->space.can_freeze[freeze]) {
            run_if_new(searcher, (struct candidate){.freeze = freeze});
        }
    }
}

static void open_search(struct searcher *searcher)
{
    const struct tuning *tuning = searcher->tuning;
    const struct standings *standings = &searcher->standings;
    bool has_runs_to_spare = total_runs(tuning) >= RUNS_FOR_A_WARM_UP;
    if (has_runs_to_spare) {
        run(searcher, defaults);
    }
    enum cost broken = standings_broken_limit(standings, standings->trials[TUNING_DEFAULTS].costs);
    /* A long life has few runs to spare, and a freeze puts nothing off. */
    bool freezes_first = tuning->rules.lifetime == LIFETIME_FOREVER;
    if (freezes_first) {
        open_freezes(searcher);
    }
    open_thresholds(searcher, broken < COST_COUNT ? broken : (enum cost)tuning->rules.goal);
    open_freezes(searcher);
    for (size_t allocator = 1; allocator < tuning->space.allocator_count; allocator++) {
        run(searcher, (struct candidate){.allocator = allocator});
    }
    if (has_runs_to_spare && !takes_turns(searcher)) {
        run(searcher, defaults);
    }
    run_round(searcher);
}

/* With the defaults' thresholds; infinity if it was not tried, or failed. */
static double freeze_score(const struct searcher *searcher, enum freeze freeze)
{
    const struct tuning *tuning = searcher->tuning;
    size_t trial = tuning_find_trial(tuning, &(struct candidate){.freeze = freeze});
    return trial < tuning->trial_count ? standings_trial_score(&searcher->standings, tuning, trial)
                                       : INFINITY;
}

static bool is_worth_combining(const struct searcher *searcher, enum freeze freeze)
{
    int ahead = 0;
    for (enum freeze other = FREEZE_AFTER_START; other < FREEZE_COUNT; other++) {
        ahead += freeze_score(searcher, other) < freeze_score(searcher, freeze);
    }
    return isfinite(freeze_score(searcher, freeze)) && ahead < FREEZES_COMBINED;
}

/* A freeze and thresholds save different collections, so the best freezes meet the best thresholds.
 */
static void combine_freezes(struct searcher *searcher)
{
    const struct tuning *tuning = searcher->tuning;
    for (int step = 0; step < MOST_COMBINATIONS * (FREEZE_COUNT - 1); step++) {
        struct candidate chosen = defaults;
        double best = INFINITY;
        for (size_t trial = 0; trial < tuning->trial_count; trial++) {
            struct candidate candidate = tuning->trials[trial].candidate;
            double score = standings_trial_score(&searcher->standings, tuning, trial);
            bool is_plain = candidates_share_family(&candidate, &defaults);
            candidate.freeze = FREEZE_AFTER_START + step / MOST_COMBINATIONS;
            if (is_plain && score < best && is_worth_combining(searcher, candidate.freeze) &&
                is_new(searcher, &candidate) &&
                standings_broken_limit(&searcher->standings,
                                       searcher->standings.trials[trial].costs) == COST_COUNT) {
                chosen = candidate;
                best = score;
            }
        }
        run_if_new(searcher, chosen);
    }
    run_round(searcher);
}

static void explore(struct searcher *searcher)
{
    for (size_t most; (most = runs_to_spare(searcher, CLOSING_SHARE)) > 0;) {
        struct candidate chosen[PROPOSALS_OF_A_ROUND];
        size_t wanted = takes_turns(searcher) ? PROPOSALS_OF_A_ROUND : 1;
        size_t count = propose(searcher->tuning, &searcher->standings, searcher->lattice,
                               searcher->lattice_count, chosen, most < wanted ? most : wanted);
        if (count == 0) {
            return;
        }
        for (size_t index = 0; index < count; index++) {
            run(searcher, chosen[index]);
        }
        run_round(searcher);
    }
}

/* How far behind the leader's a score may be by chance alone. */
static double score_slack(const struct searcher *searcher, size_t runs)
{
    return 2 * searcher->standings.noise[searcher->tuning->rules.goal] / sqrt((double)runs);
}

/* If another allocator changes a trial's figures as it changes those of the defaults. */
static struct standing expect_under(const struct standings *standings, size_t trial,
                                    size_t allocator_trial)
{
    const struct standing *before = &standings->trials[TUNING_DEFAULTS];
    const struct standing *after = &standings->trials[allocator_trial];
    struct standing expected = standings->trials[trial];
    expected.costs[COST_TIME] *= after->mutator_ns / before->mutator_ns;
    expected.costs[COST_RSS] *= after->costs[COST_RSS] / before->costs[COST_RSS];
    expected.costs[COST_PAUSE] *= after->costs[COST_PAUSE] / before->costs[COST_PAUSE];
    return expected;
}

/* The allocator of that trial with the thresholds and freeze that should suit it best. */
static double best_combination(const struct searcher *searcher, size_t allocator_trial,
                               struct candidate *combination)
{
    const struct tuning *tuning = searcher->tuning;
    const struct standings *standings = &searcher->standings;
    double best = INFINITY;
    for (size_t trial = 0; trial < tuning->trial_count; trial++) {
        struct candidate candidate = tuning->trials[trial].candidate;
        if (candidate.allocator != 0 || standings->trials[trial].runs == 0) {
            continue;
        }
        candidate.allocator = tuning->trials[allocator_trial].candidate.allocator;
        struct standing expected = expect_under(standings, trial, allocator_trial);
        double score = standings_score(standings, tuning, &candidate, &expected);
        if (score < best) {
            best = score;
            *combination = candidate;
        }
    }
    return best;
}

static void combine(struct searcher *searcher)
{
    const struct tuning *tuning = searcher->tuning;
    const struct standings *standings = &searcher->standings;
    for (int round = 0; round < MOST_COMBINATIONS; round++) {
        struct candidate chosen = defaults;
        double best =
            standings_trial_score(standings, tuning, standings_leader(standings, tuning)) +
            score_slack(searcher, 1);
        for (size_t trial = 1; trial < tuning->trial_count; trial++) {
            struct candidate combination = {.allocator = tuning->trials[trial].candidate.allocator};
            if (standings->trials[trial].runs == 0 ||
                !candidates_equal(&combination, &tuning->trials[trial].candidate)) {
                continue;
            }
            double score = best_combination(searcher, trial, &combination);
            if (score < best && is_new(searcher, &combination)) {
                best = score;
                chosen = combination;
            }
        }
        run_if_new(searcher, chosen);
    }
}

static bool leads_family(const struct tuning *tuning, const double *scores, size_t trial)
{
    for (size_t other = 0; other < tuning->trial_count; other++) {
        if (scores[other] < scores[trial] &&
            candidates_share_family(&tuning->trials[trial].candidate,
                                    &tuning->trials[other].candidate)) {
            return false;
        }
    }
    return true;
}

/* Of the best few families' best trials that could still win, the one with the fewest runs; or
 * trial_count. Within a family, the collector's share has told the trials apart already. */
static size_t next_finalist(const struct searcher *searcher)
{
    const struct tuning *tuning = searcher->tuning;
    const struct standings *standings = &searcher->standings;
    double scores[TUNING_MAX_RUNS] = {0};
    for (size_t trial = 0; trial < tuning->trial_count; trial++) {
        scores[trial] = standings_trial_score(standings, tuning, trial);
    }
    double lead = standings_trial_score(standings, tuning, standings_leader(standings, tuning));
    size_t chosen = tuning->trial_count;
    size_t fewest = RUNS_OF_A_FINALIST;
    for (size_t trial = 0; trial < tuning->trial_count; trial++) {
        size_t runs = standings->trials[trial].runs;
        size_t ahead = 0;
        for (size_t other = 0; other < tuning->trial_count; other++) {
            ahead += scores[other] < scores[trial] && leads_family(tuning, scores, other);
        }
        bool is_finalist = runs > 0 && !is_waiting(searcher, &tuning->trials[trial].candidate) &&
                           ahead < FINALISTS && leads_family(tuning, scores, trial) &&
                           scores[trial] <= lead + score_slack(searcher, runs);
        if (is_finalist && (runs < fewest || (runs == fewest && chosen < tuning->trial_count &&
                                              scores[trial] < scores[chosen]))) {
            chosen = trial;
            fewest = runs;
        }
    }
    return chosen;
}

static void repeat_finalists(struct searcher *searcher)
{
    while (runs_to_spare(searcher, 0) > 0) {
        size_t trial = next_finalist(searcher);
        if (trial < searcher->tuning->trial_count) {
            run(searcher, searcher->tuning->trials[trial].candidate);
        } else if (searcher->waiting > 0) {
            run_round(searcher);
        } else {
            return;
        }
    }
    run_round(searcher);
}

/* The forecast's figures for a candidate. If one that was expected to cost no more has turned out
 * over a limit, this one is taken to be off by as much. */
static struct standing expect(const struct searcher *searcher, const struct expectation *own)
{
    const struct tuning *tuning = searcher->tuning;
    const struct standings *standings = &searcher->standings;
    struct standing expected = standings->trials[TUNING_DEFAULTS];
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        expected.costs[cost] *= own->costs[cost];
    }
    for (size_t trial = 1; trial < tuning->trial_count; trial++) {
        const struct expectation *tried = tuning->expectations;
        const struct expectation *end = tried + tuning->expectation_count;
        while (tried < end &&
               !candidates_equal(&tried->candidate, &tuning->trials[trial].candidate)) {
            tried++;
        }
        for (enum cost cost = 0; cost < COST_COUNT && tried < end; cost++) {
            bool was_stopped = cost == COST_RSS && tuning->trials[trial].ending == RUN_OVER_MEMORY;
            double measured =
                was_stopped ? 2 * standings->bounds[cost] : standings->trials[trial].costs[cost];
            if (measured > standings->bounds[cost] &&
                own->costs[cost] > SIMILAR_FORECAST * tried->costs[cost]) {
                expected.costs[cost] =
                    fmax(expected.costs[cost],
                         measured * fmax(own->costs[cost] / tried->costs[cost], 1));
            }
        }
    }
    return expected;
}

/* Of those that were not run; *score stays infinite if there is none. */
static struct candidate best_forecast(const struct searcher *searcher, double *score)
{
    const struct tuning *tuning = searcher->tuning;
    struct candidate chosen = defaults;
    *score = INFINITY;
    for (size_t index = 0; index < tuning->expectation_count; index++) {
        const struct expectation *each = &tuning->expectations[index];
        struct standing expected = expect(searcher, each);
        double own = standings_score(&searcher->standings, tuning, &each->candidate, &expected);
        if (own < *score && is_new(searcher, &each->candidate)) {
            *score = own;
            chosen = each->candidate;
        }
    }
    return chosen;
}

/* The best is run even if it promises nothing, so that no verdict rests on the forecast. The next
 * follows only if that one failed or broke a limit. False if it promised a gain, and none has held.
 */
static bool follow_forecast(struct searcher *searcher)
{
    const struct tuning *tuning = searcher->tuning;
    const struct standings *standings = &searcher->standings;
    bool has_promised = false;
    for (int step = 0; step < MOST_FORECASTS_TRIED; step++) {
        double score = 0;
        struct candidate chosen = best_forecast(searcher, &score);
        double lead = standings_trial_score(standings, tuning, standings_leader(standings, tuning));
        if (step > 0 && score >= lead) {
            break;
        }
        has_promised |= score + log1p(tuning->rules.min_gain) < lead;
        run_if_new(searcher, chosen);
        for (size_t allocator = 1; step == 0 && allocator < tuning->space.allocator_count;
             allocator++) {
            run(searcher, (struct candidate){.allocator = allocator});
        }
        run_round(searcher);
        size_t trial = tuning_find_trial(tuning, &chosen);
        if (trial == tuning->trial_count ||
            (standings->trials[trial].runs > 0 &&
             standings_broken_limit(standings, standings->trials[trial].costs) == COST_COUNT)) {
            return true;
        }
    }
    return !has_promised;
}

void search(struct tuning *tuning)
{
    if (!proof_prepare(tuning)) {
        return;
    }
    struct searcher searcher = {.tuning = tuning};
    searcher.lattice = space_lattice(&tuning->space, &searcher.lattice_count);
    standings_compute(&searcher.standings, tuning);
    tuning->forecast_failed = tuning->expectations && !follow_forecast(&searcher);
    if (tuning->expectations && !tuning->forecast_failed) {
        combine(&searcher);
        run_round(&searcher);
    } else {
        open_search(&searcher);
        combine_freezes(&searcher);
        explore(&searcher);
        combine(&searcher);
        repeat_finalists(&searcher);
    }
    tuning->reserved_runs = 0;
    tuning->reserved_ns = 0;
    free(searcher.lattice);
}
