/* Measures one repetition of a cell in a fresh worker process. */
#pragma once

#include "harness/plan/cell.h"

enum instruction_counter {
    COUNTER_AUTO,
    COUNTER_HARDWARE,
    COUNTER_CALLGRIND,
};

struct worker_options {
    double scale;
    int64_t seed;
    int64_t timeout_ns;  /* 0: none */
    int64_t min_time_ns; /* 0: time one pass */
    int64_t settle_ns;
    int64_t memory_limit; /* bytes of RSS; 0: most of what the machine has available */
    bool count_instructions;
    int counter; /* enum instruction_counter */
    /* An object in which live_pass.h keeps its counts by cell, for one scale and seed. NULL: the
     * live bytes of workloads that make objects stay unknown. */
    json_t *live_counts;
};

/* --scale, --seed, --timeout, --min-time, --settle, --memory-limit, --count-instructions. */
extern const struct setting worker_flags[];

/* A measure_function (see study.h); `options` is a struct worker_options. */
json_t *worker_measure(const struct cell *cell, const void *untyped);

/* The same, and counts instructions if the options ask for it: for a cell's first repetition. */
json_t *worker_measure_and_count(const struct cell *cell, const void *untyped);

/* The options as `context.pymembench.work` records them. */
json_t *worker_options_json(const struct worker_options *options);

/* In a command that runs a cell's allocator in its own process, as `script` does: executes the
 * command line again with the library preloaded, if it needs one, then proves and opens it. */
bool worker_adopt_allocator(const struct cell *cell, struct allocator *allocator,
                            struct error *error);
