/* The record of one tuning, and its budget. Nothing in this folder starts a process or reads a
 * clock: runs are ordered from a function, which tests replace with a simulation.
 *
 *   candidate   settings (space.h)
 *   trial       a candidate that has been run; the first is the defaults
 *   sample      what one run showed
 *   round       runs that are ordered together, so that they can take turns */
#pragma once

#include "harness/tune/search/rules.h"
#include "harness/tune/search/space.h"

enum {
    TUNING_MAX_RUNS = 400,
    TUNING_MAX_ROUND = 10,
    TUNING_DEFAULTS = 0, /* the trial */
    FEWEST_PAIRS = 3,    /* of a confirmation */
    TUNING_FEWEST_RUNS = 2 + 2 * FEWEST_PAIRS,
    RUNS_FOR_A_WARM_UP = 16, /* with fewer in all, the warm-up must serve as a sample */
};

/* What stands for "never paused" where a logarithm is needed. */
#define NO_PAUSE_NS 1000.0

/* What stands for a figure that the load did not report. */
#define NO_FIGURE 1.0

enum phase {
    PHASE_WARM_UP,
    PHASE_SEARCH,
    PHASE_CONFIRM,
    PHASE_PROOF, /* see proof.h */
};

enum ending {
    RUN_SUCCEEDED,
    RUN_FAILED,
    RUN_OVER_MEMORY,
    RUN_OVER_TIME,
};

struct run_order {
    struct candidate candidate;
    double memory_cap;   /* bytes of RSS at which the run is stopped; 0 is none */
    double timeout_ns;   /* 0 is none */
    double expected_ns;  /* a guess at its time; 0 if there is none */
    double prolonged_ns; /* it goes on until it levels off, for at most so long; 0 is a usual run */
};

struct sample {
    enum ending ending;
    double elapsed_ns; /* of the budget */
    double costs[COST_COUNT];
    double total_rss;       /* with a workload's own tables: what a cap applies to */
    double collector_share; /* of its time */
    double exit_share;      /* of its time: an interpreter's exit, which a freeze shortens */
    double loads;           /* how many times a server had its load; otherwise 1 */
    double loads_until_full_collection; /* of a prolonged run; 0 if it had none */
    double growth;      /* bytes that the RSS would rise by in another run as long */
    double collections; /* these two: of the process that had the most */
    double full_collections;
    double full_pause_ns; /* the longest */
    bool is_steady;

    size_t trial;
    size_t round;
    enum phase phase;
};

struct tuning;

/* Runs one round, and fills each order's sample up to `is_steady`. Gives how many of them, from
 * the first, are filled: fewer than all if there is to be no more running. */
typedef size_t run_function(struct tuning *tuning, const struct run_order *orders, size_t count,
                            enum phase phase, struct sample *samples);

/* Why a proof that succeeded rules its trial out. */
struct objection {
    enum {
        OBJECTION_NONE,
        OBJECTION_UNSTEADY,
        OBJECTION_OVER_LIMIT,
        OBJECTION_NO_GAIN,
    } kind;
    enum cost cost;
    double figure;
    double bound; /* the limit, or the defaults' figure */
};

struct trial {
    struct candidate candidate;
    enum ending ending; /* one failure ends a trial */
    struct objection objection;
};

/* What a forecast expects of a candidate. */
struct expectation {
    struct candidate candidate;
    double costs[COST_COUNT]; /* over the defaults' */
};

struct tuning {
    struct rules rules;
    struct space space;
    run_function *run;
    void *context;
    /* The run function keeps these two. */
    size_t round_size;     /* the most runs that can take turns; under 2 if none can */
    size_t discarded_runs; /* that gave no sample, and count against --max-runs all the same */

    bool has_taken_turns;
    size_t loads_of_a_run; /* in the search and the confirmation; 0 is one */
    /* What the search must leave for the proofs. */
    size_t reserved_runs;
    double reserved_ns;

    struct expectation *expectations; /* NULL without a forecast */
    size_t expectation_count;
    bool forecast_failed;  /* real runs contradicted it, so a full search followed */
    double preparation_ns; /* of the budget, for a recording, which is among the discarded runs */

    struct trial trials[TUNING_MAX_RUNS];
    size_t trial_count;
    struct sample samples[TUNING_MAX_RUNS];
    size_t sample_count;
    size_t round_count;
    bool is_stopped; /* by the run function, or because the defaults failed */
};

/* Runs a round of distinct candidates, under caps that it sets from the limits. True if every run
 * succeeded. */
bool tuning_run(struct tuning *tuning, struct run_order *orders, size_t count, enum phase phase);

/* Its trial, or the first of its family; trial_count if there is none. */
size_t tuning_find_family(const struct tuning *tuning, const struct candidate *candidate);
size_t tuning_find_trial(const struct tuning *tuning, const struct candidate *candidate);

/* Whether the warm-up had that figure: latency and throughput need a load that reports them. */
bool tuning_has_cost(const struct tuning *tuning, enum cost cost);

/* How many more runs as long as the defaults' the budget holds. */
size_t tuning_runs_left(const struct tuning *tuning);

double tuning_elapsed_ns(const struct tuning *tuning);
