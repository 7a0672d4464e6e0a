/* A simulated machine with one processor, and an executor that runs simulated programs on it.
 *
 * The engine's own code runs unchanged. make/test.mk links the tests of tests/harness/measure/ so
 * that the clock, signals and /proc are this machine's. No process starts, and the clock moves only
 * while the engine waits, so every time is exact. */
#pragma once

#include "harness/measure/study.h"

#define MILLISECOND INT64_C(1000000)
#define MIB (INT64_C(1) << 20)

enum {
    FAKE_MOST_JOBS = 8
};

struct fake_program {
    int64_t work_ns;        /* CPU time */
    int64_t first_work_ns;  /* if not 0, the CPU time of its first run */
    int64_t sleep_ns;       /* before its work */
    int64_t first_sleep_ns; /* if not 0, the sleep of its first run */
    int64_t ends_after_ns;  /* if not 0, it ends at this age, whatever work it has done */
    int extra_threads;      /* that could run too */
    int64_t rss;            /* bytes */
    int64_t more_rss_in_turns;
    const char *resource;  /* a file, lock or port that it is seen to use; may be NULL */
    bool leaves_its_group; /* a child has a process group of its own */
    bool forks_its_work;
    bool fails;
    bool fails_beside_others;
    bool blocks_beside_others; /* on a lock that an earlier process holds */
    int64_t timeout_ns;
};

/* Each job is named by a letter, from "a" on. Its entries have `began_ns` and `ended_ns` by the
 * machine's clock, and `own_share` in turns. */
struct fake_study {
    struct fake_program programs[FAKE_MOST_JOBS]; /* end at the first with no `work_ns` */
    int schedule;                                 /* enum schedule */
    int64_t rounds;                               /* 0 is 1 */
    int64_t memory_limit;
    int other_load;          /* busy processes of other users on the processor */
    int64_t suspended_at_ns; /* if not 0, when Ctrl-Z stops the engine for a moment */
    int64_t ctrl_c_at_ns;    /* if not 0, when Ctrl-C comes */
};

struct fake_outcome {
    const json_t *entries; /* valid until the next study */
    bool is_complete;
    int runs;         /* processes that were started */
    int most_at_once; /* processes that existed together */
    int most_running; /* processes that were not stopped, together */
    int left_running; /* processes that were never reaped */
};

struct fake_outcome fake_study_run(const struct fake_study *plan);
