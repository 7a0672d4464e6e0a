/* The further runs of `profile --explain`: one for each cell, after the timed runs. */
#pragma once

#include "harness/plan/plan.h"
#include "harness/python/run/program.h"

struct explaining {
    const struct plan *plan;
    const struct program_options *program; /* of the timed runs */
    bool quiet;

    bool confirms; /* the rest is for the runs of the remedies */
    int schedule;  /* enum schedule */
    int64_t repetitions;
    int64_t time_limit_ns;
};

/* Adds each cell's explanation (results/explanations.h) to the results. Gives false, having said
 * why, if a run failed. What that run found is kept even so. */
bool explain_cells(const struct explaining *explaining, json_t *results);
