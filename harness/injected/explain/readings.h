/* Decides when to read the process's memory, and keeps the findings' snapshots and readings. */
#pragma once

#include "harness/injected/explain/samples.h"

struct reading_plan {
    int64_t expected_peak; /* of the RSS, from the timed run; 0 if it is not known */
    const void *record;    /* shared memory that is ours */
    size_t record_size;
    bool is_fork;
    bool should_repeat; /* it does what the timed run did, so it should not pass that peak */
    /* Asks for a census as soon as Python allows one. */
    void (*near_peak)(void);
    /* Since this process was forked. */
    bool (*has_parent_taken_census)(void);
};

/* Needs the GIL. Empties the findings. */
void readings_restart(const struct reading_plan *plan);

/* These two are for a busy thread that does not hold the state's lock. The first is cheap, and
 * takes a reading only if one is due. The second needs the GIL, and is not for use inside a hook.
 */
void readings_check(void);
void readings_take(void);

/* A call that takes a large block may fill it, and set the peak, with no further request. */
void readings_note_block(int64_t bytes);

/* Waits for a reading that is under way, and lets none begin. */
void readings_hold(void);
void readings_release(void);

/* Whether this is a forked worker that inherited more memory than it has taken since. */
bool readings_is_mostly_inherited(void);

/* Whether the RSS is still about what it was when the census was asked for. */
bool readings_begin_census(bool collects);

/* What the census itself added to the RSS makes no new peak. */
void readings_end_census(void);

void readings_want_census_again(void);

/* No check takes a reading after this. */
void readings_stop(void);

/* Under the lock. The sample was garbage in each reading from that time on, and leaves its line's
 * history from then. */
void readings_add_garbage(const struct sample *sample, int64_t since_ns);
