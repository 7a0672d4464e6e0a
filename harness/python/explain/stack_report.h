/* Writes a process's bytes by call stack into its element of `leaks`. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* Sets `stacks`, and adds to the row's `gaps` what they lack. */
void report_stacks(json_t *row, const struct diagnosis *diagnosis,
                   const struct judged_process *process);
