/* Starts one worker process and watches it from outside. A sampling thread inside it would push
 * glibc's malloc off its single-threaded fast path. */
#pragma once

#include "harness/measure/workers/worker.h"
#include "harness/meters/timeline.h"
#include "harness/worker/passes.h"

struct launch {
    const struct cell *cell;
    const struct worker_options *options;
    enum pass_purpose purpose;
    const char *const *prefix; /* a program to run the worker under; ends with NULL; may be NULL */
};

struct outcome {
    struct worker_report report;
    struct timeline timeline;
    int64_t sampled_peak;
    pid_t pid;
};

/* False, with the cause, if the worker failed, crashed, ran out of memory or time, or was
 * interrupted. The outcome then holds whatever it had reported. */
bool launch_worker(const struct launch *launch, struct outcome *outcome, struct error *error);

/* Whether the outcome's live bytes mean anything. */
bool launch_counts_live_bytes(const struct launch *launch);
