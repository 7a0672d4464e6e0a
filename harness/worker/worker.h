/* The executor of built-in workloads, scenarios and traces: a fresh worker process for each run. */
#pragma once

#include "harness/measure/executor.h"
#include "harness/worker/inside/passes.h"

/* Some workloads live in the last-level cache, and take milliseconds to refill it. */
#define WORKER_TURN_NS 20000000

enum instruction_counter {
    COUNTER_AUTO,
    COUNTER_HARDWARE,
    COUNTER_CALLGRIND,
};

struct worker_options {
    struct pass_options pass;
    int64_t timeout_ns; /* these two are for the job */
    int64_t memory_limit;
    const char *const *prefix; /* a program to run the worker under; ends with NULL; may be NULL */
    const char *turn_path;     /* another engine's, which gives the worker turns; may be NULL */

    /* Further runs, once a cell (further_runs.h). */
    bool counts_live_bytes;
    bool tries_other_seeds;
    bool count_instructions;
    int counter; /* enum instruction_counter */
};

/* --pass, --scale, --seed, --timeout, --min-time, --settle, --memory-limit, --count-instructions.
 */
extern const struct setting worker_flags[];

/* Settles `--pass auto`. The workers that `regress` starts get short passes, as it may hold them
 * against a build that has no others. */
bool pass_choose_length(struct worker_options *options, struct error *error);

struct job worker_job(const struct cell *cell, const struct worker_options *options);

/* Why these options rule turns out, or NULL. */
const char *worker_obstacle(const struct worker_options *options);

/* The options as `context.pymembench.work` records them. */
json_t *worker_options_json(const struct worker_options *options);
