#include "harness/tune/search/standings.h"

#include "harness/tune/search/lifetime.h"
#include "harness/tune/search/proof.h"
#include "results/statistics/summary.h"

#include <math.h>

/* What is assumed until runs say otherwise. All are standard deviations of logarithms. */
#define NOISE_IN_TURNS 0.012
#define NOISE_APART 0.1
#define RSS_NOISE 0.003
#define PAUSE_NOISE 0.12
#define LATENCY_NOISE 0.12
#define SPREAD_OVER_THRESHOLDS 0.012 /* of the mutator's time, at the least */
#define SPREAD_OVER_FREEZES 0.02
#define SPREAD_OVER_ALLOCATORS 0.1

#define LEAST_MUTATOR_SHARE 0.01

/* Added to a score. */
#define ALLOCATOR_BURDEN 0.015
#define FREEZE_BURDEN 0.01
#define EACH_FORK_BURDEN 0.05 /* beyond that: it keeps each fork's garbage for good */
#define DEPARTURE_BURDEN 0.0005
#define TIME_WEIGHT 0.1 /* under another goal, so that of two equals the faster wins */
#define NEAR_LIMIT_PENALTY 0.05
#define BROKEN_LIMIT_PENALTY 100

/* By goal, the weight of memory above the defaults'. Without it, a lead that is only the noise of
 * the goal would buy all the memory that the limit allows. */
static const double memory_weights[COST_COUNT] = {
    [COST_PAUSE] = 0.25, [COST_LATENCY] = 0.25, [COST_THROUGHPUT] = 0.05};

enum {
    FITTING_STEPS = 50
};

/* For each round, the logarithm of how much slower than usual the machine was; 0 if not known. */
struct slowness {
    double rounds[TUNING_MAX_RUNS];
};

/* Of logarithms. */
struct mean {
    double value;
    double count;
};

/* The warm-up may have compiled and cached files, so it counts only while nothing replaces it. */
static bool is_evidence(const struct tuning *tuning, const struct sample *sample)
{
    if (sample->ending != RUN_SUCCEEDED || sample->phase != PHASE_WARM_UP) {
        return sample->ending == RUN_SUCCEEDED && sample->phase == PHASE_SEARCH;
    }
    for (size_t index = 0; index < tuning->sample_count; index++) {
        const struct sample *other = &tuning->samples[index];
        if (other->trial == sample->trial && other->phase == PHASE_SEARCH &&
            other->ending == RUN_SUCCEEDED) {
            return false;
        }
    }
    return true;
}

/* The sample's figure at the machine's usual speed. Never 0. */
static double usual_cost(const struct slowness *slowness, const struct sample *sample,
                         enum cost cost, double figure)
{
    bool is_timed = cost == COST_TIME || (cost == COST_PAUSE && figure > NO_PAUSE_NS);
    return is_timed ? figure / exp(slowness->rounds[sample->round]) : figure;
}

static double mutator_share(const struct sample *sample)
{
    return fmax(1 - sample->collector_share - sample->exit_share, LEAST_MUTATOR_SHARE);
}

static double log_mutator(const struct slowness *slowness, const struct sample *sample)
{
    return log(usual_cost(slowness, sample, COST_TIME, sample->costs[COST_TIME]) *
               mutator_share(sample));
}

static void mean_add(struct mean *mean, double value)
{
    mean->count++;
    mean->value += (value - mean->value) / mean->count;
}

/* Fits log(mutator's time) = family + round, by taking the means of each in alternation. */
static void fit_slowness(struct slowness *slowness, const struct tuning *tuning)
{
    const struct sample *end = tuning->samples + tuning->sample_count;
    for (int step = 0; step < FITTING_STEPS && tuning->round_size > 1; step++) {
        struct mean families[TUNING_MAX_RUNS] = {0};
        struct mean errors[TUNING_MAX_RUNS] = {0};
        for (const struct sample *sample = tuning->samples; sample < end; sample++) {
            if (is_evidence(tuning, sample)) {
                size_t family =
                    tuning_find_family(tuning, &tuning->trials[sample->trial].candidate);
                mean_add(&families[family], log_mutator(slowness, sample));
            }
        }
        for (const struct sample *sample = tuning->samples; sample < end; sample++) {
            if (is_evidence(tuning, sample)) {
                size_t family =
                    tuning_find_family(tuning, &tuning->trials[sample->trial].candidate);
                mean_add(&errors[sample->round],
                         log_mutator(slowness, sample) - families[family].value);
            }
        }
        for (size_t round = 0; round < tuning->round_count; round++) {
            slowness->rounds[round] += errors[round].value;
        }
    }
}

/* Of the mutator's time. */
struct pools {
    struct mean trials[TUNING_MAX_RUNS];
    struct mean families[TUNING_MAX_RUNS]; /* by trial */
    double noise_variance;
    double trial_variance; /* of the true figures within a family */
};

static void pools_fill(struct pools *pools, const struct tuning *tuning,
                       const struct slowness *slowness)
{
    const struct sample *end = tuning->samples + tuning->sample_count;
    for (const struct sample *sample = tuning->samples; sample < end; sample++) {
        if (!is_evidence(tuning, sample)) {
            continue;
        }
        double value = log_mutator(slowness, sample);
        mean_add(&pools->trials[sample->trial], value);
        for (size_t trial = 0; trial < tuning->trial_count; trial++) {
            if (candidates_share_family(&tuning->trials[trial].candidate,
                                        &tuning->trials[sample->trial].candidate)) {
                mean_add(&pools->families[trial], value);
            }
        }
    }
    double repeat_squares = pow(tuning->round_size > 1 ? NOISE_IN_TURNS : NOISE_APART, 2);
    double repeat_freedom = 1;
    double family_squares = 0;
    double family_freedom = 0;
    for (const struct sample *sample = tuning->samples; sample < end; sample++) {
        if (is_evidence(tuning, sample)) {
            double value = log_mutator(slowness, sample);
            repeat_squares += pow(value - pools->trials[sample->trial].value, 2);
            repeat_freedom += 1 - 1 / pools->trials[sample->trial].count;
            family_squares += pow(value - pools->families[sample->trial].value, 2);
            family_freedom += 1 - 1 / pools->families[sample->trial].count;
        }
    }
    pools->noise_variance = repeat_squares / repeat_freedom;
    /* Few runs are repeated, so the noise may well be greater than it looks. */
    double doubt = 1 + 4 / sqrt(repeat_freedom);
    double excess = family_squares / fmax(family_freedom, 1) - doubt * pools->noise_variance;
    pools->trial_variance = fmax(excess, pow(SPREAD_OVER_THRESHOLDS, 2));
}

/* Moves a mean of noisy runs towards what was expected, which is off by `variance`. */
static double shrink(struct mean mean, double expected, double variance, double noise_variance)
{
    return expected + (mean.value - expected) * variance / (variance + noise_variance / mean.count);
}

static double pooled_mutator_ns(const struct pools *pools, size_t trial, size_t allocator)
{
    double spread = allocator == 0 ? SPREAD_OVER_FREEZES : SPREAD_OVER_ALLOCATORS;
    double family = shrink(pools->families[trial], pools->families[TUNING_DEFAULTS].value,
                           pow(spread, 2) + pools->trial_variance, pools->noise_variance);
    return exp(shrink(pools->trials[trial], family, pools->trial_variance, pools->noise_variance));
}

static struct standing standing_of(const struct tuning *tuning, const struct pools *pools,
                                   const struct slowness *slowness, size_t trial)
{
    double shares[TUNING_MAX_RUNS];
    double mutator_shares[TUNING_MAX_RUNS];
    double costs[COST_COUNT][TUNING_MAX_RUNS];
    size_t runs = 0;
    for (size_t index = 0; index < tuning->sample_count; index++) {
        const struct sample *sample = &tuning->samples[index];
        if (sample->trial == trial && is_evidence(tuning, sample)) {
            shares[runs] = sample->collector_share;
            mutator_shares[runs] = mutator_share(sample);
            for (enum cost cost = 0; cost < COST_COUNT; cost++) {
                costs[cost][runs] =
                    usual_cost(slowness, sample, cost, lifetime_cost(tuning, sample, cost));
            }
            runs++;
        }
    }
    bool has_failed = trial != TUNING_DEFAULTS && tuning->trials[trial].ending != RUN_SUCCEEDED;
    if (runs == 0 || has_failed || tuning->trials[trial].objection.kind != OBJECTION_NONE) {
        return (struct standing){0};
    }
    double mutator_ns = pooled_mutator_ns(pools, trial, tuning->trials[trial].candidate.allocator);
    struct standing standing = {runs,
                                {mutator_ns / sample_median(mutator_shares, runs)},
                                mutator_ns,
                                sample_median(shares, runs)};
    for (enum cost cost = COST_RSS; cost < COST_COUNT; cost++) {
        standing.costs[cost] = sample_median(costs[cost], runs);
    }
    const struct sample *proof = proof_of(tuning, trial);
    if (proof && tuning->rules.lifetime == LIFETIME_FOREVER && proof->ending == RUN_SUCCEEDED) {
        standing.costs[COST_RSS] = proof->costs[COST_RSS];
    }
    return standing;
}

/* From repeated runs, and from an assumption that weighs as much as one of them. */
static double noise_of(const struct standings *standings, const struct tuning *tuning,
                       const struct slowness *slowness, enum cost cost, double assumed)
{
    double squares = assumed * assumed;
    double freedom = 1;
    for (size_t index = 0; index < tuning->sample_count; index++) {
        const struct sample *sample = &tuning->samples[index];
        const struct standing *standing = &standings->trials[sample->trial];
        bool is_projected = cost == COST_RSS && tuning->rules.lifetime == LIFETIME_FOREVER;
        if (standing->runs > 1 && is_evidence(tuning, sample) && !is_projected) {
            double figure = usual_cost(slowness, sample, cost, lifetime_cost(tuning, sample, cost));
            squares += pow(log(figure / standing->costs[cost]), 2);
            freedom += 1 - 1 / (double)standing->runs;
        }
    }
    return sqrt(squares / freedom);
}

void standings_compute(struct standings *standings, const struct tuning *tuning)
{
    *standings = (struct standings){0};
    struct slowness slowness = {0};
    fit_slowness(&slowness, tuning);
    struct pools pools = {0};
    pools_fill(&pools, tuning, &slowness);
    for (size_t trial = 0; trial < tuning->trial_count; trial++) {
        standings->trials[trial] = standing_of(tuning, &pools, &slowness, trial);
    }
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        standings->bounds[cost] =
            limit_bound(tuning->rules.limits[cost], standings->trials[TUNING_DEFAULTS].costs[cost]);
    }
    standings->noise[COST_TIME] = sqrt(pools.noise_variance);
    standings->noise[COST_RSS] = noise_of(standings, tuning, &slowness, COST_RSS, RSS_NOISE);
    standings->noise[COST_PAUSE] = noise_of(standings, tuning, &slowness, COST_PAUSE, PAUSE_NOISE);
    standings->noise[COST_LATENCY] =
        noise_of(standings, tuning, &slowness, COST_LATENCY, LATENCY_NOISE);
    standings->noise[COST_THROUGHPUT] =
        noise_of(standings, tuning, &slowness, COST_THROUGHPUT, NOISE_APART);
}

enum cost standings_broken_limit(const struct standings *standings, const double *costs)
{
    enum cost cost = 0;
    while (cost < COST_COUNT && costs[cost] <= standings->bounds[cost]) {
        cost++;
    }
    return cost;
}

double standings_score(const struct standings *standings, const struct tuning *tuning,
                       const struct candidate *candidate, const struct standing *standing)
{
    const double *defaults = standings->trials[TUNING_DEFAULTS].costs;
    int goal = tuning->rules.goal;
    double score = log(standing->costs[goal] / defaults[goal]);
    if (goal != COST_TIME) {
        score += TIME_WEIGHT * log(standing->costs[COST_TIME] / defaults[COST_TIME]);
    }
    score += memory_weights[goal] * fmax(log(standing->costs[COST_RSS] / defaults[COST_RSS]), 0);
    bool is_change = !candidates_equal(candidate, &(struct candidate){0});
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        double excess = log(standing->costs[cost] / standings->bounds[cost]);
        if (excess > 0) {
            score += BROKEN_LIMIT_PENALTY * (1 + excess);
        } else if (is_change && excess > -1.5 * standings->noise[cost]) {
            score += NEAR_LIMIT_PENALTY;
        }
    }
    score += candidate->allocator != 0 ? ALLOCATOR_BURDEN : 0;
    score += candidate->freeze != FREEZE_UNCHANGED ? FREEZE_BURDEN : 0;
    score += candidate->freeze == FREEZE_EACH_FORK ? EACH_FORK_BURDEN : 0;
    return score + DEPARTURE_BURDEN * space_departure(&tuning->space, candidate);
}

double standings_trial_score(const struct standings *standings, const struct tuning *tuning,
                             size_t trial)
{
    const struct standing *standing = &standings->trials[trial];
    return standing->runs == 0
               ? INFINITY
               : standings_score(standings, tuning, &tuning->trials[trial].candidate, standing);
}

size_t standings_leader(const struct standings *standings, const struct tuning *tuning)
{
    size_t leader = TUNING_DEFAULTS;
    for (size_t trial = 1; trial < tuning->trial_count; trial++) {
        if (standings_trial_score(standings, tuning, trial) <
            standings_trial_score(standings, tuning, leader)) {
            leader = trial;
        }
    }
    return leader;
}
