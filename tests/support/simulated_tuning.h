/* Simulated programs on a noisy machine, for tests of `tune` in which the best setting is known. */
#pragma once

#include "harness/tune/search/tuning.h"
#include "workloads/random.h"

enum {
    SIMULATED_ALLOCATORS = 4
};

/* The collector follows CPython's rules, but works on numbers of objects. */
struct simulated_program {
    double mutator_ns;
    double start_objects; /* alive throughout, and what a freeze hides */
    double allocations;
    double kept_share; /* of the allocations */
    double lifetime;   /* in allocations, after which the other objects are cyclic garbage */
    double slowdown[SIMULATED_ALLOCATORS]; /* of the mutator: 0.1 is 10% more */
    double growth[SIMULATED_ALLOCATORS];   /* of the RSS */
    bool breaks[SIMULATED_ALLOCATORS];
    double exit_ns; /* which a freeze saves */
};

struct simulated_machine {
    const struct simulated_program *program;
    struct random random;
    bool takes_turns;
    bool is_steady;     /* a process differs from the next far less than is usual */
    double drift;       /* 0.5: a process may take half as long again */
    size_t failing_run; /* counted from 1 */
    size_t runs;
    size_t stopped_runs;
    const struct simulated_program *forecast; /* the program as a forecast sees it; may be NULL */
};

/* The figures of a run without noise. */
struct sample simulated_truth(const struct simulated_program *program,
                              const struct candidate *candidate);

/* The `run` of a tuning whose context is a simulated machine. Runs that take turns are slowed
 * alike. */
size_t simulate_round(struct tuning *running, const struct run_order *orders, size_t count,
                      enum phase phase, struct sample *samples);
