/* Starts measurements, watches them from outside, holds them to their limits, and leaves nothing
 * running. A sampling thread inside would push glibc's malloc off its single-threaded fast path. */
#pragma once

#include "harness/measure/executor.h"
#include "harness/system/activity.h"

/* Starts and watches what `supervise` has prepared, by the three functions below. */
typedef void schedule_function(struct measurement *measurements, size_t count, void *context);

/* The caller has set each `job`. Leaves an entry in each, and measurement_release follows. False if
 * the harness was suspended meanwhile, as by Ctrl-Z, which spoils the times. */
bool supervise(struct measurement *measurements, size_t count, schedule_function *schedule,
               void *context);

/* One run with nothing beside it. It is made again if Ctrl-Z spoils it. */
void supervise_alone(struct measurement *measurement);

/* The same, for the entry alone, which is NULL after Ctrl-C. */
json_t *measure_alone(struct job job);

void measurement_release(struct measurement *measurement);

bool measurement_start(struct measurement *measurement);

/* Reads the meters and checks the limits. False if the run is over. */
bool measurement_sample(struct measurement *measurement);

/* Once, for each that was started. */
void measurement_stop(struct measurement *measurement);

/* The leader of the process group that does the work; 0 if there is none yet. */
pid_t measurement_leader(const struct measurement *measurement);

/* Calls `visit` for the command and each of its descendants, those that have lost their parent too.
 */
void measurement_visit_processes(const struct measurement *measurement,
                                 void (*visit)(void *context, pid_t pid), void *context);

/* What its threads are doing. That stands for the last `period_ns` in its observation. */
struct tree_activity measurement_observe(struct measurement *measurement, int64_t period_ns);
