#include "harness/tune/search/propose.h"

#include "harness/tune/search/surrogate.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>

/* A surrogate models asinh(log(figure / the defaults') / scale). RSS is flat over most of the
 * space and then soars, and this keeps the heights from hiding the few percent that matter. */
static const struct {
    double scale;
    double least_amplitude;
} shapes[COST_COUNT] = {{0.5, 0.03}, {0.08, 0.6}, {2, 0.3}, {2, 0.3}, {0.5, 0.1}};

/* What a run that was stopped, or that failed, is taken to have cost, over its limit. */
#define FAILURE_FACTOR 1.6
/* The noise of a standing's time: little, as it is pooled. */
#define TIME_NOISE 0.008
#define LEAST_PROMISE 0.001

struct outlook {
    const struct tuning *tuning;
    const struct standings *standings;
    struct observation *observations[COST_COUNT];
    struct surrogate surrogates[COST_COUNT];
    double best;  /* the lowest goal figure within the limits; infinity if there is none */
    double floor; /* no candidate's can be lower */
};

static double warp(const struct standings *standings, enum cost cost, double figure)
{
    return asinh(log(figure / standings->trials[TUNING_DEFAULTS].costs[cost]) / shapes[cost].scale);
}

static double unwarp(const struct standings *standings, enum cost cost, double value)
{
    return standings->trials[TUNING_DEFAULTS].costs[cost] * exp(sinh(value) * shapes[cost].scale);
}

/* NaN where the trial tells nothing of that cost. */
static double figure_of(const struct outlook *outlook, size_t trial, enum cost cost)
{
    const struct standings *standings = outlook->standings;
    if (standings->trials[trial].runs > 0) {
        return standings->trials[trial].costs[cost];
    }
    enum ending ending = outlook->tuning->trials[trial].ending;
    enum cost blamed = ending == RUN_OVER_MEMORY ? COST_RSS
                       : ending == RUN_OVER_TIME ? COST_TIME
                                                 : (enum cost)outlook->tuning->rules.goal;
    double base = standings->trials[TUNING_DEFAULTS].costs[cost];
    if (ending != RUN_FAILED && isfinite(standings->bounds[cost])) {
        base = fmax(base, standings->bounds[cost]);
    }
    return cost == blamed ? base * FAILURE_FACTOR : NAN;
}

static void fit(struct outlook *outlook, enum cost cost)
{
    const struct tuning *tuning = outlook->tuning;
    struct observation *observations =
        memory_array(tuning->trial_count + TUNING_MAX_ROUND, sizeof *observations);
    double noise = cost == COST_TIME ? TIME_NOISE : outlook->standings->noise[cost];
    size_t count = 0;
    for (size_t trial = 0; trial < tuning->trial_count; trial++) {
        const struct candidate *candidate = &tuning->trials[trial].candidate;
        double figure = figure_of(outlook, trial, cost);
        if (candidate->allocator == 0 && !isnan(figure)) {
            observations[count++] = (struct observation){space_place(&tuning->space, candidate),
                                                         warp(outlook->standings, cost, figure),
                                                         noise / shapes[cost].scale};
        }
    }
    outlook->observations[cost] = observations;
    outlook->surrogates[cost] = surrogate_fit(observations, count, shapes[cost].least_amplitude);
}

static void find_range(struct outlook *outlook)
{
    int goal = outlook->tuning->rules.goal;
    outlook->best = INFINITY;
    outlook->floor = goal == COST_TIME ? INFINITY : goal == COST_PAUSE ? NO_PAUSE_NS : 0;
    for (size_t trial = 0; trial < outlook->tuning->trial_count; trial++) {
        const struct standing *standing = &outlook->standings->trials[trial];
        if (standing->runs == 0 || outlook->tuning->trials[trial].candidate.allocator != 0) {
            continue;
        }
        if (standings_broken_limit(outlook->standings, standing->costs) == COST_COUNT) {
            outlook->best = fmin(outlook->best, standing->costs[goal]);
        }
        if (goal == COST_TIME) {
            outlook->floor = fmin(outlook->floor, standing->mutator_ns);
        }
    }
}

/* As a logarithm, averaged over the deciles of the guess. */
static double expected_gain(const struct outlook *outlook, struct guess guess)
{
    static const double deciles[] = {-1.75, -1.04, -0.68, -0.39, -0.13,
                                     0.13,  0.39,  0.68,  1.04,  1.75};
    const size_t count = COUNT_OF(deciles);
    double sum = 0;
    for (size_t index = 0; index < count; index++) {
        double figure = unwarp(outlook->standings, (enum cost)outlook->tuning->rules.goal,
                               guess.mean + deciles[index] * guess.deviation);
        if (figure >= outlook->best) {
            break;
        }
        sum += log(outlook->best / fmax(figure, outlook->floor));
    }
    return sum / (double)count;
}

/* Each factor only lowers it, so the work stops once it is no more than `rival`. */
static double promise_of(const struct outlook *outlook, const struct place *place, double rival)
{
    const struct surrogate *goal = &outlook->surrogates[outlook->tuning->rules.goal];
    double promise =
        isfinite(outlook->best) ? expected_gain(outlook, surrogate_guess(goal, place)) : 1;
    for (enum cost cost = 0; cost < COST_COUNT && promise > rival; cost++) {
        double bound = outlook->standings->bounds[cost];
        if (isfinite(bound)) {
            struct guess guess = surrogate_guess(&outlook->surrogates[cost], place);
            double room = warp(outlook->standings, cost, bound) - guess.mean;
            promise *= erfc(-room / guess.deviation / M_SQRT2) / 2;
        }
    }
    return promise;
}

static bool is_observed(const struct outlook *outlook, const struct place *place)
{
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        for (size_t index = 0; index < outlook->surrogates[cost].count; index++) {
            if (places_equal(&outlook->observations[cost][index].place, place)) {
                return true;
            }
        }
    }
    return false;
}

static void assume_as_expected(struct outlook *outlook, const struct place *place)
{
    double figures[COST_COUNT];
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        struct surrogate *surrogate = &outlook->surrogates[cost];
        struct observation *observations = outlook->observations[cost];
        size_t count = surrogate->count;
        double value = surrogate_guess(surrogate, place).mean;
        observations[count] = (struct observation){*place, value, observations[0].noise};
        figures[cost] = unwarp(outlook->standings, cost, value);
        surrogate_free(surrogate);
        *surrogate = surrogate_fit(observations, count + 1, shapes[cost].least_amplitude);
    }
    if (standings_broken_limit(outlook->standings, figures) == COST_COUNT) {
        outlook->best =
            fmin(outlook->best, fmax(figures[outlook->tuning->rules.goal], outlook->floor));
    }
}

size_t propose(const struct tuning *tuning, const struct standings *standings,
               const struct candidate *candidates, size_t count, struct candidate *chosen,
               size_t most)
{
    struct outlook outlook = {tuning, .standings = standings};
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        fit(&outlook, cost);
    }
    find_range(&outlook);
    size_t found = 0;
    for (; found < most; found++) {
        double best = LEAST_PROMISE;
        for (size_t index = 0; index < count; index++) {
            struct place place = space_place(&tuning->space, &candidates[index]);
            double promise = promise_of(&outlook, &place, best);
            if (promise > best && !is_observed(&outlook, &place)) {
                chosen[found] = candidates[index];
                best = promise;
            }
        }
        if (best == LEAST_PROMISE) {
            break;
        }
        struct place place = space_place(&tuning->space, &chosen[found]);
        assume_as_expected(&outlook, &place);
    }
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        surrogate_free(&outlook.surrogates[cost]);
        free(outlook.observations[cost]);
    }
    return found;
}
