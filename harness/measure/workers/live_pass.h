/* The live bytes of a workload that makes objects. Counting them would slow a timed pass by 4 to
 * 10%, and they are the same in every repetition, so one worker of its own counts them. */
#pragma once

#include "harness/measure/workers/launch.h"

/* Sets the entry's live bytes and overheads, from options->live_counts or else from a new worker.
 * The entry for which that worker ran also gets its timeline and pauses, as `live_pass`. */
bool live_pass_add(json_t *entry, const struct cell *cell, const struct worker_options *options,
                   struct error *error);

/* Sets the live bytes, and the overheads that follow from the entry's RSS. NaN means unknown. */
void entry_set_live_bytes(json_t *entry, double peak, double final);
