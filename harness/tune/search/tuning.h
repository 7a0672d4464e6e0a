/* The record of one tuning, and its budget. Nothing in this folder starts a process or reads a
 * clock: runs are ordered from a function, which tests replace with a simulation.
 *
 *   candidate   settings (space.h)
 *   trial       a candidate that has been run; the first is the defaults
 *   sample      what one run showed */
#pragma once

#include "harness/tune/search/rules.h"
#include "harness/tune/search/space.h"

enum {
    TUNING_MAX_RUNS = 400,
    TUNING_DEFAULTS = 0, /* the trial */
    FEWEST_PAIRS = 3,    /* of a confirmation */
    TUNING_FEWEST_RUNS = 2 + 2 * FEWEST_PAIRS,
};

/* What stands for "never paused" where a logarithm is needed. */
#define NO_PAUSE_NS 1000.0

enum phase {
    PHASE_WARM_UP,
    PHASE_SEARCH,
    PHASE_CONFIRM,
};

enum ending {
    RUN_SUCCEEDED,
    RUN_FAILED,
    RUN_OVER_MEMORY,
    RUN_OVER_TIME,
};

struct run_order {
    struct candidate candidate;
    enum phase phase;
    double memory_cap; /* bytes of RSS at which the run is stopped; 0 is none */
    double timeout_ns; /* 0 is none */
    size_t runs_left;  /* at most, with this one */
};

struct sample {
    enum ending ending;
    double elapsed_ns; /* of the budget */
    double costs[COST_COUNT];
    double total_rss;       /* with a workload's own tables: what a cap applies to */
    double collector_share; /* of its time */
    double exit_share;      /* of its time: an interpreter's exit, which a freeze shortens */
    double cpu_share;       /* of its time, at most 1 */
    double gauge_ns;        /* how slow the machine was meanwhile (gauge.h); NaN if unknown */

    size_t trial;
    enum phase phase;
};

/* Fills the sample up to `gauge_ns`. False if there is to be no more running. */
typedef bool run_function(void *context, const struct run_order *order, struct sample *sample);

struct trial {
    struct candidate candidate;
    enum ending ending; /* one failure ends a trial */
};

struct tuning {
    struct rules rules;
    struct space space;
    run_function *run;
    void *context;

    struct trial trials[TUNING_MAX_RUNS];
    size_t trial_count;
    struct sample samples[TUNING_MAX_RUNS];
    size_t sample_count;
    bool is_stopped; /* by the run function, or because the defaults failed */
};

/* Runs the candidate once, under caps that follow from the limits. True if the run succeeded. */
bool tuning_run(struct tuning *tuning, struct candidate candidate, enum phase phase);

bool tuning_has_tried(const struct tuning *tuning, const struct candidate *candidate);

/* How many more runs as long as the defaults' the budget holds. */
size_t tuning_runs_left(const struct tuning *tuning);

double tuning_elapsed_ns(const struct tuning *tuning);
