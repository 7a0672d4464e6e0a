/* What --dry-run prints: the cells, and how long they will take. */
#pragma once

#include "harness/plan/plan.h"
#include "harness/worker/worker.h"

#include <stdio.h>

/* Times one pass of each workload's first cell, at a scale of at most 1, and writes no file. */
void estimate_print(const struct plan *plan, const struct worker_options *options,
                    int64_t repetitions, FILE *stream);
