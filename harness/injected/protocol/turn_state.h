/* What the engine and a process that takes turns tell each other, through shared memory.
 *
 * `regress` gives turns to the workers of other builds, so a change to this struct or to its
 * meaning needs a new TURN_MAGIC. A build with a different magic then runs without turns. */
#pragma once

#include <stdint.h>

#define TURN_MAGIC UINT64_C(0x7475726e00000001)

/* Tells `run` that another engine gives its worker turns. The value is the path of their state. */
#define TURN_VARIABLE "PYMEMBENCH_TURNS"

enum turn_stage {
    STAGE_PREPARING,
    STAGE_TIMED,
    STAGE_FINISHING,
};

struct turn_state {
    uint64_t magic;
    int32_t engine;    /* the engine's pid */
    int32_t processor; /* negative in a run alone, which is never stopped */

    /* The engine writes these. */
    volatile int32_t permitted; /* the stage allowed; raised only while the process is stopped */
    volatile int64_t stopped_ns;
    volatile int64_t stopped_since_ns; /* 0 during its turn */
    volatile int64_t clock_when_stopped_ns;
    volatile int64_t own_ns;    /* the time of its timed work so far: see turns.h */
    volatile int64_t waited_ns; /* own_ns, less the leader's CPU time */

    /* The process writes these, if it marks its timed work. */
    volatile int32_t leader; /* of the process group that is stopped and continued */
    volatile int32_t stage;  /* enum turn_stage */
    volatile int32_t is_timer_paused;
    volatile int32_t has_forked; /* so its own CPU time is not all that its work takes */
};

/* Maps the state, and makes clock_now_ns leave out the others' turns. NULL if the path is empty, or
 * leads to no state that this build knows. */
struct turn_state *turn_join(const char *path);

/* Maps the state and leaves the clock alone, for a process that only passes the state on. */
struct turn_state *turn_open(const char *path);

/* In turns, waits until every process of the round has reached the stage. */
void turn_reach(struct turn_state *turn, enum turn_stage stage);
