/* The further runs of `profile --explain`: one for each cell, after the timed runs. */
#pragma once

#include "harness/plan/plan.h"
#include "harness/python/run/program.h"

struct explaining {
    const struct plan *plan;
    const struct program_options *program; /* of the timed runs */
    bool quiet;
};

/* Adds each cell's explanation (results/explanations.h) to the results. Gives false, having said
 * why, if a run failed. What that run found is kept even so. */
bool explain_cells(const struct explaining *explaining, json_t *results);
