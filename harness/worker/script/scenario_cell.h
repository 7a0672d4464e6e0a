/* The one cell under which `script` and `verify` run a scenario in their own process. */
#pragma once

#include "harness/plan/cell.h"
#include "workloads/scenario/runner.h"

struct scenario_choice {
    struct cell_choice names;  /* its workload and settings are not read */
    struct text_list settings; /* K=V */
};

/* Refuses a setting that is unknown, or that the cell has no use for. */
bool scenario_cell_create(struct cell *cell, const struct scenario_choice *choice,
                          struct error *error);

/* Runs it on a new heap over the cell's open allocator. `memory_limit` is as for budget_impose. */
bool scenario_run_in_cell(const struct scenario *scenario, const struct cell *cell,
                          struct allocator allocator, int64_t memory_limit,
                          const struct scenario_output *output, struct fault *fault);

/* Executes the command line again with the cell's library preloaded, if it needs one, then proves
 * and opens the allocator. */
bool scenario_adopt_allocator(const struct cell *cell, struct allocator *allocator,
                              struct error *error);
