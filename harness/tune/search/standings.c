#include "harness/tune/search/standings.h"

#include "results/statistics/summary.h"

#include <math.h>

/* What is assumed until runs say otherwise. All are standard deviations of logarithms. */
#define GAUGED_NOISE 0.03
#define UNGAUGED_NOISE 0.1
#define RSS_NOISE 0.003
#define PAUSE_NOISE 0.12
#define SPREAD_OVER_THRESHOLDS 0.012 /* of the mutator's time, at the least */
#define SPREAD_OVER_FREEZES 0.02
#define SPREAD_OVER_ALLOCATORS 0.1
#define EXPONENT_DOUBT 0.3

#define LEAST_MUTATOR_SHARE 0.01

/* Added to a score. */
#define ALLOCATOR_BURDEN 0.015
#define FREEZE_BURDEN 0.01
#define DEPARTURE_BURDEN 0.0005
#define TIME_WEIGHT 0.1 /* under another goal, so that of two equals the faster wins */
#define NEAR_LIMIT_PENALTY 0.05
#define BROKEN_LIMIT_PENALTY 100

/* Of logarithms. */
struct mean {
    double value;
    double count;
};

bool trials_are_akin(const struct trial *left, const struct trial *right)
{
    return left->candidate.allocator == right->candidate.allocator &&
           left->candidate.freeze == right->candidate.freeze;
}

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

double corrected_cost(struct correction correction, const struct sample *sample, enum cost cost)
{
    double slowness = sample->gauge_ns / correction.usual_gauge_ns;
    double figure = sample->costs[cost];
    if (cost == COST_PAUSE && figure <= NO_PAUSE_NS) {
        return NO_PAUSE_NS;
    }
    return cost == COST_RSS || isnan(slowness) ? figure
                                               : figure / pow(slowness, correction.exponent);
}

static double mutator_share(const struct sample *sample)
{
    return fmax(1 - sample->collector_share - sample->exit_share, LEAST_MUTATOR_SHARE);
}

static double log_mutator(struct correction correction, const struct sample *sample)
{
    return log(corrected_cost(correction, sample, COST_TIME) * mutator_share(sample));
}

static void mean_add(struct mean *mean, double value)
{
    mean->count++;
    mean->value += (value - mean->value) / mean->count;
}

/* The slope of the mutator's time over the gauge, within families. It starts from the share of
 * the time that the program spends on a processor, which is what the gauge can explain. */
static struct correction fit_correction(const struct tuning *tuning)
{
    const struct correction none = {0, NAN};
    const struct sample *end = tuning->samples + tuning->sample_count;
    struct mean usual = {0};
    struct mean cpu_share = {0};
    double products = 0;
    double squares = 0;
    for (const struct sample *sample = tuning->samples; sample < end; sample++) {
        if (!is_evidence(tuning, sample) || isnan(sample->gauge_ns)) {
            continue;
        }
        struct mean gauge = {0};
        struct mean time = {0};
        for (const struct sample *other = tuning->samples; other < end; other++) {
            if (is_evidence(tuning, other) && !isnan(other->gauge_ns) &&
                trials_are_akin(&tuning->trials[sample->trial], &tuning->trials[other->trial])) {
                mean_add(&gauge, log(other->gauge_ns));
                mean_add(&time, log_mutator(none, other));
            }
        }
        double offset = log(sample->gauge_ns) - gauge.value;
        products += offset * (log_mutator(none, sample) - time.value);
        squares += offset * offset;
        mean_add(&usual, log(sample->gauge_ns));
        mean_add(&cpu_share, sample->cpu_share);
    }
    double weight = pow(GAUGED_NOISE / EXPONENT_DOUBT, 2);
    double slope = (products + weight * cpu_share.value) / (squares + weight);
    return usual.count > 0 ? (struct correction){fmin(fmax(slope, 0), 1.5), exp(usual.value)}
                           : none;
}

/* Of the mutator's time. */
struct pools {
    struct mean trials[TUNING_MAX_RUNS];
    struct mean families[TUNING_MAX_RUNS]; /* by trial */
    double noise_variance;
    double trial_variance; /* of the true figures within a family */
};

static void pools_fill(struct pools *pools, const struct tuning *tuning,
                       struct correction correction)
{
    const struct sample *end = tuning->samples + tuning->sample_count;
    for (const struct sample *sample = tuning->samples; sample < end; sample++) {
        if (!is_evidence(tuning, sample)) {
            continue;
        }
        double value = log_mutator(correction, sample);
        mean_add(&pools->trials[sample->trial], value);
        for (size_t trial = 0; trial < tuning->trial_count; trial++) {
            if (trials_are_akin(&tuning->trials[trial], &tuning->trials[sample->trial])) {
                mean_add(&pools->families[trial], value);
            }
        }
    }
    double repeat_squares =
        pow(isnan(correction.usual_gauge_ns) ? UNGAUGED_NOISE : GAUGED_NOISE, 2);
    double repeat_freedom = 1;
    double family_squares = 0;
    double family_freedom = 0;
    for (const struct sample *sample = tuning->samples; sample < end; sample++) {
        if (is_evidence(tuning, sample)) {
            double value = log_mutator(correction, sample);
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
                                   struct correction correction, size_t trial)
{
    double shares[TUNING_MAX_RUNS];
    double mutator_shares[TUNING_MAX_RUNS];
    double peaks[TUNING_MAX_RUNS];
    double pauses[TUNING_MAX_RUNS];
    size_t runs = 0;
    for (size_t index = 0; index < tuning->sample_count; index++) {
        const struct sample *sample = &tuning->samples[index];
        if (sample->trial == trial && is_evidence(tuning, sample)) {
            shares[runs] = sample->collector_share;
            mutator_shares[runs] = mutator_share(sample);
            peaks[runs] = sample->costs[COST_RSS];
            pauses[runs++] = corrected_cost(correction, sample, COST_PAUSE);
        }
    }
    bool has_failed = trial != TUNING_DEFAULTS && tuning->trials[trial].ending != RUN_SUCCEEDED;
    if (runs == 0 || has_failed) {
        return (struct standing){0};
    }
    double mutator_ns = pooled_mutator_ns(pools, trial, tuning->trials[trial].candidate.allocator);
    return (struct standing){runs,
                             {mutator_ns / sample_median(mutator_shares, runs),
                              sample_median(peaks, runs), sample_median(pauses, runs)},
                             mutator_ns,
                             sample_median(shares, runs)};
}

/* From repeated runs, and from an assumption that weighs as much as one of them. */
static double noise_of(const struct standings *standings, const struct tuning *tuning,
                       enum cost cost, double assumed)
{
    double squares = assumed * assumed;
    double freedom = 1;
    for (size_t index = 0; index < tuning->sample_count; index++) {
        const struct sample *sample = &tuning->samples[index];
        const struct standing *standing = &standings->trials[sample->trial];
        if (standing->runs > 1 && is_evidence(tuning, sample)) {
            double figure = corrected_cost(standings->correction, sample, cost);
            squares += pow(log(figure / standing->costs[cost]), 2);
            freedom += 1 - 1 / (double)standing->runs;
        }
    }
    return sqrt(squares / freedom);
}

void standings_compute(struct standings *standings, const struct tuning *tuning)
{
    *standings = (struct standings){.correction = fit_correction(tuning)};
    struct pools pools = {0};
    pools_fill(&pools, tuning, standings->correction);
    for (size_t trial = 0; trial < tuning->trial_count; trial++) {
        standings->trials[trial] = standing_of(tuning, &pools, standings->correction, trial);
    }
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        standings->bounds[cost] =
            limit_bound(tuning->rules.limits[cost], standings->trials[TUNING_DEFAULTS].costs[cost]);
    }
    standings->noise[COST_TIME] = sqrt(pools.noise_variance);
    standings->noise[COST_RSS] = noise_of(standings, tuning, COST_RSS, RSS_NOISE);
    standings->noise[COST_PAUSE] = noise_of(standings, tuning, COST_PAUSE, PAUSE_NOISE);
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
