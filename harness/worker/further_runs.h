/* Runs that each cell needs only once, and whose times are not used.
 *
 *   live bytes     of a workload that makes objects. Counting them would slow a timed pass by 4 to
 *                  10%, and they are the same in every repetition
 *   other seeds    an RSS can be the same in every repetition of one seed, and far off with another
 *   instructions   see counting.h */
#pragma once

#include "harness/worker/worker.h"

enum {
    OTHER_SEEDS = 3
};

/* The worker executor's `extend`. A job's first entry gains `live_pass`, `other_seeds` and
 * `instructions` as the options ask, and every entry its live bytes. */
bool further_runs_add(const struct job *job, json_t *entry, struct error *error);

/* The entry of one more run of the job, under other options. NULL, with the cause, if it failed. */
json_t *further_run(const struct job *job, struct worker_options options, struct error *error);
