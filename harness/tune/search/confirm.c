#include "harness/tune/search/confirm.h"

#include "results/statistics/summary.h"

#include <math.h>

enum {
    MOST_PAIRS = TUNING_MAX_RUNS / 2,
    USUAL_PAIRS = 10,
    PAIRS_BEFORE_GIVING_UP = 4,
};

enum side {
    DEFAULTS,
    WINNER,
    SIDES,
};

struct pairs {
    size_t count;
    double corrected[SIDES][COST_COUNT][MOST_PAIRS];
    double measured[SIDES][COST_COUNT][MOST_PAIRS];
    double shares[SIDES][MOST_PAIRS];
};

bool verdict_is_change(const struct verdict *verdict)
{
    return verdict->kind == VERDICT_GAIN || verdict->kind == VERDICT_MEETS_LIMIT;
}

/* Each side goes first in every other pair, so that a steady drift favours neither. */
static bool run_pair(struct tuning *tuning, const struct verdict *verdict, struct pairs *pairs)
{
    for (size_t turn = 0; turn < SIDES; turn++) {
        size_t side = (pairs->count + turn) % SIDES;
        size_t trial = side == WINNER ? verdict->winner : TUNING_DEFAULTS;
        if (!tuning_run(tuning, tuning->trials[trial].candidate, PHASE_CONFIRM)) {
            return false;
        }
        const struct sample *sample = &tuning->samples[tuning->sample_count - 1];
        for (enum cost cost = 0; cost < COST_COUNT; cost++) {
            pairs->corrected[side][cost][pairs->count] =
                corrected_cost(verdict->standings.correction, sample, cost);
            pairs->measured[side][cost][pairs->count] = sample->costs[cost];
        }
        pairs->shares[side][pairs->count] = sample->collector_share;
    }
    pairs->count++;
    return true;
}

static void summarize(struct verdict *verdict, const struct pairs *pairs)
{
    size_t count = verdict->pairs = pairs->count;
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        const double *winner = pairs->corrected[WINNER][cost];
        const double *defaults = pairs->corrected[DEFAULTS][cost];
        verdict->ratios[cost] = ratio_paired(winner, defaults, count, TUNE_CONFIDENCE);
        verdict->winner_costs[cost] = sample_median(winner, count);
        verdict->default_costs[cost] = sample_median(defaults, count);
    }
    verdict->uncorrected_time =
        ratio_paired(pairs->measured[WINNER][COST_TIME], pairs->measured[DEFAULTS][COST_TIME],
                     count, TUNE_CONFIDENCE);
    verdict->winner_share = sample_median(pairs->shares[WINNER], count);
    verdict->default_share = sample_median(pairs->shares[DEFAULTS], count);
}

/* A figure that is given outright must also hold as the clock showed it. */
static bool breaks_limit(const struct rules *rules, const struct verdict *verdict,
                         const struct pairs *pairs, enum side side, enum cost cost)
{
    struct limit limit = rules->limits[cost];
    double figure = (side == WINNER ? verdict->winner_costs : verdict->default_costs)[cost];
    if (limit.kind == LIMIT_ABSOLUTE) {
        figure = fmax(figure, sample_median(pairs->measured[side][cost], pairs->count));
    } else if (side == WINNER) {
        figure = fmax(figure, verdict->ratios[cost].estimate * verdict->default_costs[cost]);
    }
    return figure > limit_bound(limit, verdict->default_costs[cost]);
}

static enum verdict_kind judge(const struct rules *rules, struct verdict *verdict,
                               const struct pairs *pairs)
{
    for (verdict->limit = 0; verdict->limit < COST_COUNT; verdict->limit++) {
        if (breaks_limit(rules, verdict, pairs, WINNER, verdict->limit)) {
            return VERDICT_OVER_LIMIT;
        }
    }
    struct ratio goal = verdict->ratios[rules->goal];
    bool is_enough = goal.estimate * (1 + rules->min_gain) <= 1;
    bool is_contradicted = rules->goal == COST_TIME && verdict->uncorrected_time.low > 1;
    if (is_enough && goal.high < 1 && !is_contradicted) {
        return VERDICT_GAIN;
    }
    for (verdict->limit = 0; verdict->limit < COST_COUNT; verdict->limit++) {
        if (breaks_limit(rules, verdict, pairs, DEFAULTS, verdict->limit) &&
            verdict->ratios[verdict->limit].high < 1) {
            return VERDICT_MEETS_LIMIT;
        }
    }
    bool may_be_enough = goal.low * (1 + rules->min_gain) <= 1;
    return is_enough || (may_be_enough && goal.high >= 1) ? VERDICT_UNSURE : VERDICT_SMALL_GAIN;
}

/* As many as should bound the least gain that counts, if the budget holds them. */
static size_t plan_pairs(const struct tuning *tuning, const struct verdict *verdict)
{
    const struct standings *standings = &verdict->standings;
    int goal = tuning->rules.goal;
    double gain = fabs(log(standings->trials[TUNING_DEFAULTS].costs[goal] /
                           standings->trials[verdict->winner].costs[goal]));
    double wanted = fmax(pow(5 * standings->noise[goal] / fmax(gain, 0.01), 2), USUAL_PAIRS);
    size_t affordable = tuning_runs_left(tuning) / 2;
    return (size_t)fmin(wanted, (double)affordable);
}

static enum verdict_kind hold_pairs(struct tuning *tuning, struct verdict *verdict, bool needs_gain)
{
    const struct rules *rules = &tuning->rules;
    struct pairs pairs = {0};
    size_t planned = plan_pairs(tuning, verdict);
    while (pairs.count < planned && tuning_runs_left(tuning) >= 2 &&
           run_pair(tuning, verdict, &pairs)) {
        summarize(verdict, &pairs);
        if (needs_gain && pairs.count >= PAIRS_BEFORE_GIVING_UP &&
            verdict->ratios[rules->goal].low * (1 + rules->min_gain) > 1) {
            break;
        }
    }
    if (tuning->is_stopped) {
        return VERDICT_STOPPED;
    }
    if (tuning->trials[verdict->winner].ending != RUN_SUCCEEDED) {
        return VERDICT_WINNER_FAILED;
    }
    return pairs.count < 2 ? VERDICT_OUT_OF_BUDGET : judge(rules, verdict, &pairs);
}

void confirm(struct tuning *tuning, struct verdict *verdict)
{
    *verdict = (struct verdict){.winner = TUNING_DEFAULTS};
    const struct standings *standings = &verdict->standings;
    standings_compute(&verdict->standings, tuning);
    size_t leader = standings_leader(standings, tuning);
    const double *defaults = standings->trials[TUNING_DEFAULTS].costs;
    const double *best = standings->trials[leader].costs;
    int goal = tuning->rules.goal;
    verdict->limit = standings_broken_limit(standings, best);
    bool needs_gain = standings_broken_limit(standings, defaults) == COST_COUNT;
    if (tuning->is_stopped) {
        verdict->kind = VERDICT_STOPPED;
    } else if (tuning->trial_count == 1 && tuning_runs_left(tuning) < TUNING_FEWEST_RUNS - 1) {
        verdict->kind = VERDICT_OUT_OF_BUDGET;
    } else if (verdict->limit < COST_COUNT) {
        verdict->kind = VERDICT_NONE_FITS;
    } else if (needs_gain && best[goal] * (1 + tuning->rules.min_gain / 2) >= defaults[goal]) {
        verdict->kind = VERDICT_NO_CANDIDATE;
    } else {
        verdict->winner = leader;
        verdict->kind = hold_pairs(tuning, verdict, needs_gain);
    }
}
