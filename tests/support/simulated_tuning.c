#include "tests/support/simulated_tuning.h"

#include <math.h>

#define OBJECT_BYTES 200.0
#define VISIT_NS 100.0

struct sample simulated_truth(const struct simulated_program *program,
                              const struct candidate *candidate)
{
    static const int64_t defaults[] = {700, 10, 10};
    const int64_t *thresholds =
        candidate_sets_thresholds(candidate) ? candidate->thresholds : defaults;
    double step = (double)thresholds[0];
    double held[GENERATION_COUNT] = {0};
    double frozen = candidate->freeze ? program->start_objects : 0;
    double long_lived = held[2] = program->start_objects - frozen;
    double pending = 0;
    double ages[GENERATION_COUNT] = {0};
    int64_t counts[GENERATION_COUNT] = {0};
    double visits = 0;
    double longest = 0;
    double peak = 0;
    size_t steps = (size_t)(program->allocations / step);
    for (size_t index = 0; index < steps; index++) {
        held[0] += step;
        peak = fmax(peak, held[0] + held[1] + held[2]);
        bool is_full = counts[2] > thresholds[2] && pending >= long_lived / 4;
        int oldest = is_full ? 2 : counts[1] > thresholds[1];
        double examined = 0;
        for (int generation = 0; generation < GENERATION_COUNT; generation++) {
            ages[generation] += step;
        }
        double age = ages[oldest];
        for (int generation = 0; generation <= oldest; generation++) {
            examined += held[generation];
            held[generation] = ages[generation] = 0;
            counts[generation] = 0;
        }
        age = is_full ? (double)(index + 1) * step : age;
        double survivors = program->kept_share * age +
                           (1 - program->kept_share) * fmin(age, program->lifetime) +
                           (is_full ? program->start_objects - frozen : 0);
        held[is_full ? 2 : oldest + 1] += fmin(survivors, examined);
        counts[is_full ? 0 : oldest + 1]++;
        pending = is_full ? 0 : pending + (oldest == 1 ? survivors : 0);
        long_lived = is_full ? survivors : long_lived;
        visits += examined;
        longest = fmax(longest, examined);
    }
    double rest = program->allocations - (double)steps * step;
    peak = fmax(peak, held[0] + held[1] + held[2] + rest) + frozen;
    double time_ns =
        program->mutator_ns * (1 + program->slowdown[candidate->allocator]) + visits * VISIT_NS;
    double exit_ns = candidate->freeze ? 0 : program->exit_ns;
    time_ns += exit_ns;
    double rss = (1e7 + peak * OBJECT_BYTES) * (1 + program->growth[candidate->allocator]);
    return (struct sample){.costs = {time_ns, rss, fmax(longest * VISIT_NS, NO_PAUSE_NS)},
                           .collector_share = visits * VISIT_NS / time_ns,
                           .exit_share = exit_ns / time_ns};
}

static double jitter(struct simulated_machine *machine, double deviation)
{
    double sum = -6;
    for (int draw = 0; draw < 12; draw++) {
        sum += random_fraction(&machine->random);
    }
    return exp(sum * deviation);
}

static void simulate_run(struct simulated_machine *machine, const struct run_order *order,
                         double slowness, struct sample *sample)
{
    struct sample truth = simulated_truth(machine->program, &order->candidate);
    double mutator_ns = truth.costs[COST_TIME] * (1 - truth.collector_share);
    double collector_ns = (truth.costs[COST_TIME] - mutator_ns) * jitter(machine, 0.05);
    double noise = machine->is_steady ? 0.003 : machine->takes_turns ? 0.012 : 0.025;
    double time_ns = mutator_ns * jitter(machine, noise) + collector_ns;
    sample->elapsed_ns = sample->costs[COST_TIME] = time_ns * slowness;
    sample->total_rss = sample->costs[COST_RSS] = truth.costs[COST_RSS] * jitter(machine, 0.002);
    sample->costs[COST_PAUSE] =
        collector_ns > 0 ? truth.costs[COST_PAUSE] * slowness * jitter(machine, 0.1) : NO_PAUSE_NS;
    sample->collector_share = collector_ns / time_ns;
    sample->exit_share = truth.exit_share * jitter(machine, 0.05);
    machine->runs++;
    if (machine->program->breaks[order->candidate.allocator] ||
        machine->runs == machine->failing_run) {
        sample->ending = RUN_FAILED;
    } else if (order->memory_cap > 0 && sample->total_rss > order->memory_cap) {
        sample->ending = RUN_OVER_MEMORY;
        machine->stopped_runs++;
    } else if (sample->elapsed_ns > order->timeout_ns) {
        sample->ending = RUN_OVER_TIME;
        sample->elapsed_ns = order->timeout_ns;
    }
}

size_t simulate_round(struct tuning *running, const struct run_order *orders, size_t count,
                      enum phase phase, struct sample *samples)
{
    (void)phase;
    struct simulated_machine *machine = running->context;
    double slowness = 1;
    for (size_t index = 0; index < count; index++) {
        if (index == 0 || !machine->takes_turns) {
            slowness = 1 + machine->drift * random_fraction(&machine->random);
        }
        simulate_run(machine, &orders[index], slowness, &samples[index]);
    }
    running->round_size = machine->takes_turns ? TUNING_MAX_ROUND : 1;
    return count;
}
