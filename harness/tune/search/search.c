#include "harness/tune/search/search.h"

#include "harness/tune/search/propose.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>

enum {
    MOST_RESERVED_PAIRS = 12,
    RACERS = 3,
    RUNS_OF_A_RACER = 3,
    MOST_COMBINATIONS = 2,
    RUNS_FOR_A_WARM_UP = 16, /* with fewer in all, the warm-up must serve as a sample */
};

#define CONFIRMATION_SHARE 0.35
#define CLOSING_SHARE 0.1 /* of all runs: for combining and racing */
#define LEAST_PROMISE 0.001

static const struct candidate defaults = {0};

/* With the highest threshold a run may never collect: a step that no model would guess from its
 * neighbours, whose one or two collections are long. */
static const struct {
    enum cost helps;
    int64_t thresholds[GENERATION_COUNT];
} openings[] = {
    {COST_TIME, {50000, 20, 100}},   {COST_TIME, {1000000, 10, 10}}, {COST_TIME, {5000, 10, 10}},
    {COST_TIME, {2000, 10, 1000}},   {COST_RSS, {500, 2, 2}},        {COST_RSS, {5000, 1, 1}},
    {COST_RSS, {100, 10, 5}},        {COST_PAUSE, {500, 5, 100000}}, {COST_PAUSE, {100, 1, 100000}},
    {COST_PAUSE, {1000000, 10, 10}},
};

struct searcher {
    struct tuning *tuning;
    struct standings standings;
    struct candidate *lattice;
    size_t lattice_count;
};

static size_t total_runs(const struct tuning *tuning)
{
    return tuning->sample_count + tuning_runs_left(tuning);
}

/* Whether a run is left beyond the confirmation's and that share of all. */
static bool can_run(const struct tuning *tuning, double spared_share)
{
    double total = (double)total_runs(tuning);
    double pairs =
        fmin(fmax(floor(total * CONFIRMATION_SHARE / 2 + 0.01), FEWEST_PAIRS), MOST_RESERVED_PAIRS);
    return (double)tuning_runs_left(tuning) > 2 * pairs + floor(total * spared_share);
}

static void run(struct searcher *searcher, struct candidate candidate)
{
    if (can_run(searcher->tuning, 0)) {
        tuning_run(searcher->tuning, candidate, PHASE_SEARCH);
        standings_compute(&searcher->standings, searcher->tuning);
    }
}

static void run_if_new(struct searcher *searcher, struct candidate candidate)
{
    if (!tuning_has_tried(searcher->tuning, &candidate)) {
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
    for (size_t index = 0; index < COUNT_OF(openings); index++) {
        const int64_t *thresholds = openings[index].thresholds;
        if (openings[index].helps == cost && searcher->tuning->space.has_thresholds) {
            struct candidate candidate = {
                .thresholds = {thresholds[0], thresholds[1], thresholds[2]}};
            run_if_new(searcher, plainest(searcher, candidate));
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
    open_thresholds(searcher, broken < COST_COUNT ? broken : (enum cost)tuning->rules.goal);
    for (enum freeze freeze = FREEZE_AFTER_START; freeze < FREEZE_COUNT; freeze++) {
        if (tuning->space.can_freeze[freeze]) {
            run(searcher, (struct candidate){.freeze = freeze});
        }
    }
    for (size_t allocator = 1; allocator < tuning->space.allocator_count; allocator++) {
        run(searcher, (struct candidate){.allocator = allocator});
    }
    if (has_runs_to_spare) {
        run(searcher, defaults);
    }
}

static void explore(struct searcher *searcher)
{
    while (can_run(searcher->tuning, CLOSING_SHARE)) {
        struct proposal proposal = propose(searcher->tuning, &searcher->standings,
                                           searcher->lattice, searcher->lattice_count);
        if (proposal.promise < LEAST_PROMISE) {
            return;
        }
        run(searcher, proposal.candidate);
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
            if (score < best && !tuning_has_tried(tuning, &combination)) {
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
            trials_are_akin(&tuning->trials[trial], &tuning->trials[other])) {
            return false;
        }
    }
    return true;
}

/* Of the best few families' best trials that could still win, the one with the fewest runs; or
 * trial_count. Within a family, the collector's share has told the trials apart already. */
static size_t next_racer(const struct searcher *searcher)
{
    const struct tuning *tuning = searcher->tuning;
    const struct standings *standings = &searcher->standings;
    double scores[TUNING_MAX_RUNS] = {0};
    for (size_t trial = 0; trial < tuning->trial_count; trial++) {
        scores[trial] = standings_trial_score(standings, tuning, trial);
    }
    double lead = standings_trial_score(standings, tuning, standings_leader(standings, tuning));
    size_t chosen = tuning->trial_count;
    size_t fewest = RUNS_OF_A_RACER;
    for (size_t trial = 0; trial < tuning->trial_count; trial++) {
        size_t runs = standings->trials[trial].runs;
        size_t ahead = 0;
        for (size_t other = 0; other < tuning->trial_count; other++) {
            ahead += scores[other] < scores[trial] && leads_family(tuning, scores, other);
        }
        bool is_racer = runs > 0 && ahead < RACERS && leads_family(tuning, scores, trial) &&
                        scores[trial] <= lead + score_slack(searcher, runs);
        if (is_racer && (runs < fewest || (runs == fewest && chosen < tuning->trial_count &&
                                           scores[trial] < scores[chosen]))) {
            chosen = trial;
            fewest = runs;
        }
    }
    return chosen;
}

static void race(struct searcher *searcher)
{
    while (can_run(searcher->tuning, 0)) {
        size_t trial = next_racer(searcher);
        if (trial == searcher->tuning->trial_count) {
            return;
        }
        run(searcher, searcher->tuning->trials[trial].candidate);
    }
}

void search(struct tuning *tuning)
{
    struct searcher searcher = {.tuning = tuning};
    searcher.lattice = space_lattice(&tuning->space, &searcher.lattice_count);
    standings_compute(&searcher.standings, tuning);
    open_search(&searcher);
    explore(&searcher);
    combine(&searcher);
    race(&searcher);
    free(searcher.lattice);
}
