#include "harness/tune/search/tuning.h"

#include <math.h>

/* A run is stopped only far beyond its limit, as one that ends tells the search more. */
#define MEMORY_CAP_FACTOR 1.5
#define MEMORY_CAP_SLACK 0x1p25
#define TIMEOUT_FACTOR 2.0
#define TIMEOUT_SLACK_NS 2e9
#define CONFIRMATION_PATIENCE 3
/* Defaults that leak would fill the machine in their proof. */
#define DEFAULTS_PROOF_MEMORY_FACTOR 4

static size_t find(const struct tuning *tuning, const struct candidate *candidate,
                   bool (*match)(const struct candidate *, const struct candidate *))
{
    size_t index = 0;
    while (index < tuning->trial_count && !match(&tuning->trials[index].candidate, candidate)) {
        index++;
    }
    return index;
}

size_t tuning_find_trial(const struct tuning *tuning, const struct candidate *candidate)
{
    return find(tuning, candidate, candidates_equal);
}

size_t tuning_find_family(const struct tuning *tuning, const struct candidate *candidate)
{
    return find(tuning, candidate, candidates_share_family);
}

/* How many times the defaults' figure the limit allows; at least 1. */
static double allowance(const struct tuning *tuning, enum cost cost, const struct sample *defaults)
{
    double figure = defaults->costs[cost];
    return fmax(limit_bound(tuning->rules.limits[cost], figure) / figure, 1);
}

/* The warm-up has one load, and later runs may have more. */
static double elapsed_with_all_loads_ns(const struct tuning *tuning, const struct sample *sample)
{
    double missing_loads = fmax((double)tuning->loads_of_a_run - sample->loads, 0);
    return sample->elapsed_ns + missing_loads * sample->costs[COST_TIME];
}

static void set_caps(const struct tuning *tuning, struct run_order *order)
{
    for (size_t index = 0; index < tuning->sample_count; index++) {
        const struct sample *sample = &tuning->samples[index];
        if (sample->trial == TUNING_DEFAULTS) {
            double memory = sample->total_rss * allowance(tuning, COST_RSS, sample);
            double time = sample->phase == PHASE_PROOF ? 0
                                                       : elapsed_with_all_loads_ns(tuning, sample) *
                                                             allowance(tuning, COST_TIME, sample);
            order->memory_cap =
                fmax(order->memory_cap, memory * MEMORY_CAP_FACTOR + MEMORY_CAP_SLACK);
            order->timeout_ns = fmax(order->timeout_ns, time * TIMEOUT_FACTOR + TIMEOUT_SLACK_NS);
        }
    }
    order->memory_cap = isfinite(order->memory_cap) ? order->memory_cap : 0;
}

static void limit_order(const struct tuning *tuning, struct run_order *order, enum phase phase)
{
    bool is_defaults = tuning_find_trial(tuning, &order->candidate) == TUNING_DEFAULTS;
    if (!is_defaults || phase == PHASE_PROOF) {
        set_caps(tuning, order);
    }
    if (is_defaults && phase == PHASE_PROOF) {
        order->memory_cap =
            fmax(order->memory_cap, DEFAULTS_PROOF_MEMORY_FACTOR * tuning->samples->total_rss);
    }
    double time_left_ns = fmax((double)tuning->rules.budget_ns - tuning_elapsed_ns(tuning), 1);
    /* Only the confirmation may overrun the budget, to finish a pair or a proof. */
    if (phase == PHASE_CONFIRM || phase == PHASE_PROOF) {
        order->timeout_ns = order->timeout_ns * CONFIRMATION_PATIENCE + order->prolonged_ns;
        time_left_ns = (double)tuning->rules.budget_ns;
    }
    order->timeout_ns =
        order->timeout_ns > 0 ? fmin(order->timeout_ns, time_left_ns) : time_left_ns;
}

bool tuning_run(struct tuning *tuning, struct run_order *orders, size_t count, enum phase phase)
{
    if (tuning_runs_left(tuning) < count) {
        return false;
    }
    for (size_t index = 0; index < count; index++) {
        limit_order(tuning, &orders[index], phase);
    }
    struct sample samples[TUNING_MAX_ROUND] = {0};
    size_t filled = tuning->run(tuning, orders, count, phase, samples);
    bool succeeded = filled == count;
    tuning->is_stopped = filled < count;
    tuning->has_taken_turns |= count > 1 && tuning->round_size > 1;
    for (size_t index = 0; index < filled; index++) {
        struct sample *sample = &samples[index];
        sample->trial = tuning_find_trial(tuning, &orders[index].candidate);
        sample->round = tuning->round_count;
        sample->phase = phase;
        tuning->trial_count += sample->trial == tuning->trial_count;
        for (enum cost cost = 0; cost < COST_COUNT; cost++) {
            sample->costs[cost] = fmax(sample->costs[cost], NO_FIGURE);
        }
        bool is_defaults = sample->trial == TUNING_DEFAULTS;
        if (!is_defaults || phase != PHASE_PROOF) {
            tuning->trials[sample->trial] =
                (struct trial){orders[index].candidate, .ending = sample->ending};
            tuning->is_stopped |= is_defaults && sample->ending != RUN_SUCCEEDED;
        }
        tuning->samples[tuning->sample_count++] = *sample;
        succeeded &= sample->ending == RUN_SUCCEEDED;
    }
    tuning->round_count++;
    return succeeded;
}

bool tuning_has_cost(const struct tuning *tuning, enum cost cost)
{
    return cost < COST_LATENCY || tuning->samples->costs[cost] > NO_FIGURE;
}

double tuning_elapsed_ns(const struct tuning *tuning)
{
    double sum = tuning->preparation_ns;
    for (size_t index = 0; index < tuning->sample_count; index++) {
        sum += tuning->samples[index].elapsed_ns;
    }
    return sum;
}

size_t tuning_runs_left(const struct tuning *tuning)
{
    if (tuning->is_stopped) {
        return 0;
    }
    double defaults_ns = 0;
    double defaults_runs = 0;
    for (size_t index = 0; index < tuning->sample_count; index++) {
        if (tuning->samples[index].trial == TUNING_DEFAULTS &&
            tuning->samples[index].phase != PHASE_PROOF) {
            defaults_ns += elapsed_with_all_loads_ns(tuning, &tuning->samples[index]);
            defaults_runs++;
        }
    }
    double left = fmin((double)tuning->rules.max_runs, TUNING_MAX_RUNS);
    left -= (double)(tuning->sample_count + tuning->discarded_runs + tuning->reserved_runs);
    if (defaults_ns > 0) {
        double time_left_ns =
            (double)tuning->rules.budget_ns - tuning_elapsed_ns(tuning) - tuning->reserved_ns;
        left = fmin(left, time_left_ns * defaults_runs / defaults_ns);
    }
    return (size_t)fmax(left, 0);
}
