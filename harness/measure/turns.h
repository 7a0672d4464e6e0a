/* Runs the measurements of a round together, in short turns on one processor, so that every change
 * in its speed falls on all of them.
 *
 * The engine runs on that processor too. So while it does anything, no measured code is running,
 * and none runs after a SIGSTOP. The one that is furthest behind its expected time goes next, so
 * all start and end their timed work together.
 *
 * A turn does not end while its process waits, so no wait hides in another's turn. The process's
 * own time for a turn is the wall time if it waited, and otherwise its CPU time, which leaves out
 * whatever else the machine ran. */
#pragma once

#include "harness/measure/supervisor.h"

struct turn_rules {
    int64_t turn_ns;
    int64_t memory_limit; /* on all together; 0 is none */
    bool never_gives_up;  /* a wait that goes on and on only ends its turn */
    const char *obstacle; /* set if the round was given up: why */
};

/* A schedule_function whose context is a struct turn_rules. */
void schedule_turns(struct measurement *measurements, size_t count, void *context);
