#include "harness/tune/search/proof.h"

#include "harness/tune/search/lifetime.h"

#include <math.h>

#define BUDGET_SHARE 0.14 /* for one proof */
/* One run alone cannot show a small gain in speed, so it need only not contradict the gain. */
#define SPEED_NOISE 1.1
#define HIDDEN_COST_FACTOR 1.5 /* of the goal in a long run, over a single load's */

enum {
    RESERVED_PROOFS = 2,
    RUNS_FOR_A_RESERVE = 2 * TUNING_FEWEST_RUNS, /* with fewer, one proof is set aside */
};

static bool is_forever(const struct tuning *tuning)
{
    return tuning->rules.lifetime == LIFETIME_FOREVER;
}

static double proof_length_ns(const struct tuning *tuning)
{
    return is_forever(tuning) ? BUDGET_SHARE * (double)tuning->rules.budget_ns : 0;
}

static void run(struct tuning *tuning, size_t trial)
{
    struct run_order order = {tuning->trials[trial].candidate,
                              .prolonged_ns = proof_length_ns(tuning)};
    tuning_run(tuning, &order, 1, PHASE_PROOF);
}

double proof_budget_per_run_ns(const struct tuning *tuning)
{
    double proofs_share = is_forever(tuning) ? (1 + RESERVED_PROOFS) * BUDGET_SHARE : 0;
    return tuning->samples->elapsed_ns / (1 - proofs_share);
}

bool proof_is_needed(const struct tuning *tuning)
{
    return is_forever(tuning) || tuning->round_size > 1 || tuning->has_taken_turns;
}

size_t proof_loads_needed(const struct tuning *tuning)
{
    const struct sample *defaults = proof_of(tuning, TUNING_DEFAULTS);
    int goal = tuning->rules.goal;
    bool is_hidden = defaults && defaults->ending == RUN_SUCCEEDED && goal != COST_TIME &&
                     goal != COST_THROUGHPUT && defaults->loads_until_full_collection > 1 &&
                     defaults->costs[goal] > HIDDEN_COST_FACTOR * tuning->samples->costs[goal];
    return is_hidden ? (size_t)defaults->loads_until_full_collection : 0;
}

/* The warm-up's single load can then be no sample, so the budget must hold a second run of the
 * defaults. */
static void lengthen_runs(struct tuning *tuning)
{
    tuning->loads_of_a_run = proof_loads_needed(tuning);
    if (tuning->sample_count + tuning_runs_left(tuning) < RUNS_FOR_A_WARM_UP) {
        tuning->loads_of_a_run = 0;
    }
}

bool proof_prepare(struct tuning *tuning)
{
    if (is_forever(tuning) && tuning_runs_left(tuning) >= TUNING_FEWEST_RUNS - 1) {
        run(tuning, TUNING_DEFAULTS);
    }
    const struct sample *defaults = proof_of(tuning, TUNING_DEFAULTS);
    if (!defaults || proof_is_impossible(tuning)) {
        return false;
    }
    size_t runs = tuning_runs_left(tuning);
    if (is_forever(tuning)) {
        tuning->reserved_runs = runs >= RUNS_FOR_A_RESERVE ? RESERVED_PROOFS : 1;
        tuning->reserved_ns = (double)tuning->reserved_runs * defaults->elapsed_ns;
        lengthen_runs(tuning);
    }
    return true;
}

const struct sample *proof_of(const struct tuning *tuning, size_t trial)
{
    if (trial == TUNING_DEFAULTS && !is_forever(tuning)) {
        return tuning->samples;
    }
    for (size_t index = 0; index < tuning->sample_count; index++) {
        const struct sample *sample = &tuning->samples[index];
        if (sample->trial == trial && sample->phase == PHASE_PROOF) {
            return sample;
        }
    }
    return NULL;
}

bool proof_is_impossible(const struct tuning *tuning)
{
    const struct sample *defaults = proof_of(tuning, TUNING_DEFAULTS);
    return defaults && (defaults->ending == RUN_FAILED || defaults->ending == RUN_OVER_TIME);
}

bool proof_shows_defaults_grow(const struct tuning *tuning)
{
    const struct sample *defaults = proof_of(tuning, TUNING_DEFAULTS);
    return is_forever(tuning) && defaults && !proof_is_impossible(tuning) &&
           (defaults->ending == RUN_OVER_MEMORY || !defaults->is_steady);
}

/* A run that was stopped has no times, so the warm-up's stand in. */
static double default_cost(const struct tuning *tuning, enum cost cost)
{
    const struct sample *defaults = proof_of(tuning, TUNING_DEFAULTS);
    if (cost == COST_RSS) {
        return defaults->costs[cost];
    }
    return lifetime_cost(tuning, defaults->ending == RUN_SUCCEEDED ? defaults : tuning->samples,
                         cost);
}

/* Under LIFETIME_RUN only memory is judged, as the confirmation knows the times better. */
static struct objection object_to(const struct tuning *tuning, const struct sample *sample)
{
    const struct rules *rules = &tuning->rules;
    if (is_forever(tuning) && !sample->is_steady) {
        return (struct objection){OBJECTION_UNSTEADY, COST_RSS, sample->costs[COST_RSS], NAN};
    }
    bool defaults_fit = proof_of(tuning, TUNING_DEFAULTS)->ending != RUN_OVER_MEMORY;
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        double figure = lifetime_cost(tuning, sample, cost);
        double bound = limit_bound(rules->limits[cost], default_cost(tuning, cost));
        defaults_fit &= default_cost(tuning, cost) <= bound;
        if (figure > bound && (is_forever(tuning) || cost == COST_RSS)) {
            return (struct objection){OBJECTION_OVER_LIMIT, cost, figure, bound};
        }
    }
    enum cost goal = (enum cost)rules->goal;
    bool is_speed = goal == COST_TIME || goal == COST_THROUGHPUT;
    double figure = lifetime_cost(tuning, sample, goal);
    double most = default_cost(tuning, goal) * (is_speed ? SPEED_NOISE : 1 / (1 + rules->min_gain));
    if (defaults_fit && figure > most && (is_forever(tuning) || goal == COST_RSS)) {
        return (struct objection){OBJECTION_NO_GAIN, goal, figure, default_cost(tuning, goal)};
    }
    return (struct objection){OBJECTION_NONE, COST_COUNT, NAN, NAN};
}

bool proof_run(struct tuning *tuning, size_t trial)
{
    if (!proof_of(tuning, trial)) {
        run(tuning, trial);
    }
    const struct sample *sample = proof_of(tuning, trial);
    if (sample && sample->ending == RUN_SUCCEEDED) {
        tuning->trials[trial].objection = object_to(tuning, sample);
    }
    return sample != NULL;
}
