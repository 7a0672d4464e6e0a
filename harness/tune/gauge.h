/* How fast the processor is while a child runs on it.
 *
 * On a shared or throttling machine the same program takes half as long again from one second to
 * the next, and each processor has its own moods. So every few milliseconds a thread of the
 * harness moves to the processor of a running descendant, and times a few microseconds of fixed
 * arithmetic there. That touches no memory, so what the child does cannot sway it. The time
 * for which other programs keep the descendant off the processor counts as slowness too. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

struct gauge {
    pthread_t thread;
    bool is_started;
    atomic_bool is_stopping;
    double speed_sum;
    double readings;
    double running_ns;
    double queueing_ns;
};

void gauge_start(struct gauge *gauge);

/* The time that the arithmetic took at the mean speed since the start. NaN if there were too few
 * readings: the child hardly ran, or the system does not tell where. */
double gauge_stop(struct gauge *gauge);
