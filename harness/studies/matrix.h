/* The study of `run` and `profile`: every cell of a plan, with each workload's cells as a group. */
#pragma once

#include "harness/measure/study.h"
#include "harness/plan/plan.h"

struct matrix {
    const struct plan *plan;
    struct job job;        /* for each cell, but for its `cell` */
    const char *obstacle;  /* why turns are ruled out; may be NULL */
    double precision;      /* beyond the study's repetitions, go on to this; infinity is none */
    int64_t time_limit_ns; /* but only so long */
};

/* Opens, repeats and closes the study. False, with its error, if it failed. On Ctrl-C it saves what
 * has finished and is true. */
bool matrix_measure(struct matrix *matrix, struct study *study);
