#include "harness/tune/search/confirm.h"

#include "harness/tune/search/proof.h"
#include "results/statistics/summary.h"

#include <math.h>

enum {
    MOST_PAIRS = TUNING_MAX_RUNS / 2,
    USUAL_PAIRS = 10,
    MOST_PROOFS = 4,
    PAIRS_BEFORE_GIVING_UP = 4,
};

enum side {
    DEFAULTS,
    WINNER,
    SIDES,
};

struct pairs {
    size_t count;
    double costs[SIDES][COST_COUNT][MOST_PAIRS];
    double shares[SIDES][MOST_PAIRS];
};

bool decision_is_change(const struct decision *decision)
{
    return decision->kind == DECISION_GAIN || decision->kind == DECISION_MEETS_LIMIT;
}

/* Each side goes first in every other pair, so that a steady drift favours neither. */
static bool run_pair(struct tuning *tuning, const struct decision *decision, struct pairs *pairs)
{
    struct run_order orders[SIDES];
    for (size_t place = 0; place < SIDES; place++) {
        size_t side = (pairs->count + place) % SIDES;
        size_t trial = side == WINNER ? decision->winner : TUNING_DEFAULTS;
        orders[place] =
            (struct run_order){tuning->trials[trial].candidate,
                               .expected_ns = decision->standings.trials[trial].costs[COST_TIME]};
        if (side == WINNER && pairs->count > 0) {
            orders[place].expected_ns =
                decision->ratios[COST_TIME].estimate *
                decision->standings.trials[TUNING_DEFAULTS].costs[COST_TIME];
        }
    }
    if (!tuning_run(tuning, orders, SIDES, PHASE_CONFIRM)) {
        return false;
    }
    for (size_t place = 0; place < SIDES; place++) {
        size_t side = (pairs->count + place) % SIDES;
        const struct sample *sample = &tuning->samples[tuning->sample_count - SIDES + place];
        for (enum cost cost = 0; cost < COST_COUNT; cost++) {
            pairs->costs[side][cost][pairs->count] = sample->costs[cost];
        }
        pairs->shares[side][pairs->count] = sample->collector_share;
    }
    pairs->count++;
    return true;
}

static void summarize(struct decision *decision, const struct pairs *pairs)
{
    size_t count = decision->pairs = pairs->count;
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        const double *winner = pairs->costs[WINNER][cost];
        const double *defaults = pairs->costs[DEFAULTS][cost];
        decision->ratios[cost] = ratio_paired(winner, defaults, count, TUNE_CONFIDENCE);
        decision->winner_costs[cost] = sample_median(winner, count);
        decision->default_costs[cost] = sample_median(defaults, count);
    }
    decision->winner_share = sample_median(pairs->shares[WINNER], count);
    decision->default_share = sample_median(pairs->shares[DEFAULTS], count);
}

static bool is_lower(struct ratio ratio)
{
    return ratio_outcome(ratio, 0, 0) == OUTCOME_BETTER;
}

static bool breaks_limit(const struct rules *rules, const struct decision *decision, enum side side,
                         enum cost cost)
{
    struct limit limit = rules->limits[cost];
    double figure = (side == WINNER ? decision->winner_costs : decision->default_costs)[cost];
    if (limit.kind != LIMIT_ABSOLUTE && side == WINNER) {
        figure = fmax(figure, decision->ratios[cost].estimate * decision->default_costs[cost]);
    }
    return figure > limit_bound(limit, decision->default_costs[cost]);
}

/* The first limit that the defaults break in their long run, or COST_COUNT. */
static enum cost limit_broken_in_proof(const struct tuning *tuning)
{
    const struct sample *defaults = proof_of(tuning, TUNING_DEFAULTS);
    for (enum cost cost = 0; cost < COST_COUNT && tuning->rules.lifetime == LIFETIME_FOREVER;
         cost++) {
        struct limit limit = tuning->rules.limits[cost];
        if (limit.kind == LIMIT_ABSOLUTE && defaults->costs[cost] > limit.value) {
            return cost;
        }
    }
    return COST_COUNT;
}

static enum decision_kind judge(const struct tuning *tuning, struct decision *decision)
{
    const struct rules *rules = &tuning->rules;
    for (decision->limit = 0; decision->limit < COST_COUNT; decision->limit++) {
        /* A short run does not show the memory of a long life, and the proof has judged that. */
        bool is_proven = decision->limit == COST_RSS && rules->lifetime == LIFETIME_FOREVER;
        if (!is_proven && breaks_limit(rules, decision, WINNER, decision->limit)) {
            return DECISION_OVER_LIMIT;
        }
    }
    struct ratio goal = decision->ratios[rules->goal];
    bool is_enough = goal.estimate * (1 + rules->min_gain) <= 1;
    if (is_enough && is_lower(goal)) {
        return DECISION_GAIN;
    }
    for (decision->limit = 0; decision->limit < COST_COUNT; decision->limit++) {
        if (breaks_limit(rules, decision, DEFAULTS, decision->limit) &&
            is_lower(decision->ratios[decision->limit])) {
            return DECISION_MEETS_LIMIT;
        }
    }
    decision->limit = limit_broken_in_proof(tuning);
    if (decision->limit == COST_RSS) {
        return DECISION_MEETS_LIMIT;
    }
    bool may_be_enough = goal.low * (1 + rules->min_gain) <= 1;
    return is_enough || (may_be_enough && !is_lower(goal)) ? DECISION_UNSURE : DECISION_SMALL_GAIN;
}

/* As many as should bound the least gain that counts, if the budget holds them. */
static size_t plan_pairs(const struct tuning *tuning, const struct decision *decision)
{
    const struct standings *standings = &decision->standings;
    int goal = tuning->rules.goal;
    double gain = fabs(log(standings->trials[TUNING_DEFAULTS].costs[goal] /
                           standings->trials[decision->winner].costs[goal]));
    double needed = pow(5 * standings->noise[goal] / fmax(gain, 0.01), 2);
    double wanted = tuning->expectations ? FEWEST_PAIRS + needed : fmax(needed, USUAL_PAIRS);
    size_t affordable = tuning_runs_left(tuning) / 2;
    return (size_t)fmin(wanted, (double)affordable);
}

static enum decision_kind hold_pairs(struct tuning *tuning, struct decision *decision,
                                     bool needs_gain)
{
    const struct rules *rules = &tuning->rules;
    struct pairs pairs = {0};
    size_t planned = plan_pairs(tuning, decision);
    while ((pairs.count < planned ||
            ratio_precision(decision->ratios[COST_TIME]) > rules->precision) &&
           tuning_runs_left(tuning) >= 2 && run_pair(tuning, decision, &pairs)) {
        summarize(decision, &pairs);
        if (needs_gain && pairs.count >= PAIRS_BEFORE_GIVING_UP &&
            decision->ratios[rules->goal].low * (1 + rules->min_gain) > 1) {
            break;
        }
        /* A forecast is used to save runs, and more would hardly move a ratio that is this sure. */
        if (tuning->expectations && needs_gain && pairs.count >= PAIRS_BEFORE_GIVING_UP &&
            ratio_precision(decision->ratios[rules->goal]) <= rules->min_gain / 2) {
            planned = pairs.count;
        }
    }
    if (tuning->is_stopped) {
        return DECISION_STOPPED;
    }
    if (tuning->trials[decision->winner].ending != RUN_SUCCEEDED) {
        return DECISION_WINNER_FAILED;
    }
    return pairs.count < 2 ? DECISION_OUT_OF_BUDGET : judge(tuning, decision);
}

static bool had_no_room_to_search(const struct tuning *tuning)
{
    const struct space *space = &tuning->space;
    bool has_candidates = space->has_thresholds || space->allocator_count > 1 ||
                          space->can_freeze[FREEZE_AFTER_START];
    return tuning->trial_count == 1 &&
           (has_candidates || tuning_runs_left(tuning) < TUNING_FEWEST_RUNS - 1);
}

/* Sets the winner, or else the kind of the decision. */
static void choose_winner(const struct tuning *tuning, struct decision *decision)
{
    *decision = (struct decision){.winner = TUNING_DEFAULTS};
    const struct standings *standings = &decision->standings;
    standings_compute(&decision->standings, tuning);
    size_t leader = standings_leader(standings, tuning);
    const double *defaults = standings->trials[TUNING_DEFAULTS].costs;
    const double *best = standings->trials[leader].costs;
    int goal = tuning->rules.goal;
    decision->limit = standings_broken_limit(standings, best);
    bool needs_gain = standings_broken_limit(standings, defaults) == COST_COUNT;
    if (tuning->is_stopped) {
        decision->kind = DECISION_STOPPED;
    } else if (proof_is_impossible(tuning)) {
        decision->kind = DECISION_UNPROVABLE;
    } else if (had_no_room_to_search(tuning)) {
        decision->kind = DECISION_OUT_OF_BUDGET;
    } else if (decision->limit < COST_COUNT) {
        decision->kind = DECISION_NONE_FITS;
    } else if (needs_gain && best[goal] * (1 + tuning->rules.min_gain / 2) >= defaults[goal]) {
        decision->kind = DECISION_NO_CANDIDATE;
    } else {
        decision->winner = leader;
    }
}

static bool is_ruled_out(const struct trial *trial)
{
    return trial->ending != RUN_SUCCEEDED || trial->objection.kind != OBJECTION_NONE;
}

void confirm(struct tuning *tuning, struct decision *decision)
{
    choose_winner(tuning, decision);
    for (int proofs = 1; decision->winner != TUNING_DEFAULTS && proof_is_needed(tuning); proofs++) {
        if (!proof_run(tuning, decision->winner)) {
            decision->kind = tuning->is_stopped ? DECISION_STOPPED : DECISION_OUT_OF_BUDGET;
            return;
        }
        if (!is_ruled_out(&tuning->trials[decision->winner])) {
            break;
        }
        choose_winner(tuning, decision);
        bool has_room =
            proofs < MOST_PROOFS && tuning_runs_left(tuning) > (size_t)2 * FEWEST_PAIRS - 2;
        if (!tuning->is_stopped && (decision->winner == TUNING_DEFAULTS || !has_room)) {
            decision->winner = TUNING_DEFAULTS;
            decision->kind = DECISION_DISPROVED;
        }
    }
    if (decision->winner != TUNING_DEFAULTS) {
        const struct standings *standings = &decision->standings;
        const double *defaults = standings->trials[TUNING_DEFAULTS].costs;
        decision->kind =
            hold_pairs(tuning, decision, standings_broken_limit(standings, defaults) == COST_COUNT);
    }
}
