/* The gate between two builds of pymembench.
 *
 * It starts with a survey: each build runs all its cells once, to name them and to count their
 * instructions. The builds run at once, so the survey's times are not kept. */
#pragma once

#include "harness/studies/gate/build.h"
#include "harness/studies/gate/gate.h"

/* False if a build could not be run, if they have no cells in common, or on Ctrl-C. */
bool gate_builds(struct gate *gate, const struct build *builds, bool may_count_instructions,
                 struct error *error);
