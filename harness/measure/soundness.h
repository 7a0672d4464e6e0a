/* Whether turns are sound for a group of jobs, learned from their runs. */
#pragma once

#include "harness/measure/executor.h"

/* A zeroed one is ready. */
struct evidence {
    char *obstacle;       /* why turns are not sound, as a clause; NULL while nothing says so */
    bool rules_out_turns; /* even if they are asked for */
    int runs_alone;
    int waiting_runs;
    double memory;     /* the peaks of those runs, added up */
    json_t *resources; /* that they used, as keys */
    bool has_taken_turns;
};

/* The first one stays. */
void evidence_add_obstacle(struct evidence *evidence, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Takes an observed run, and sets its job's `alone` and `expected_ns`. */
void evidence_add_run_alone(struct evidence *evidence, const struct measurement *measurement);

/* Whether the runs alone are enough to decide. One is not if it waited, as a cold start does, or
 * used a file, whose name may be another each time. */
bool evidence_is_enough(const struct evidence *evidence);

/* Takes the first round in turns, whose figures should be like those of the runs alone. True if its
 * times were much shorter: the work goes by the clock, or the machine was slow for those runs. */
bool evidence_add_round(struct evidence *evidence, const struct measurement *measurements,
                        size_t count);

/* Takes one more run alone, which tells which: work that goes by the clock takes as long again. */
void evidence_add_repeat(struct evidence *evidence, const struct measurement *measurement);

void evidence_free(struct evidence *evidence);
