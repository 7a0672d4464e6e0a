/* The study of `run` and `profile`: every cell of a plan, with the cells of each workload in
 * each interpreter, or on the model, as a group. */
#pragma once

#include "harness/measure/study.h"
#include "harness/plan/plan.h"
#include "harness/python/run/twin.h"

struct matrix {
    const struct plan *plan;
    struct job job;            /* for each cell, but for its `cell` */
    const struct twins *twins; /* for the cells of twins; may be NULL if there are none */
    const char *obstacle;      /* why turns are ruled out; may be NULL */
    double precision;          /* beyond the study's repetitions, go on to this; infinity is none */
    int64_t time_limit_ns;     /* but only so long */
};

struct job matrix_job(const struct matrix *matrix, const struct cell *cell);

/* The two cells are of one group. */
bool matrix_groups_cells(const struct cell *left, const struct cell *right);

/* Opens, repeats and closes the study. False, with its error, if it failed. On Ctrl-C it saves what
 * has finished and is true. */
bool matrix_measure(struct matrix *matrix, struct study *study);
