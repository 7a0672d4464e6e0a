/* Whether a run counts, and if not, what to tell the user. */
#pragma once

#include "harness/python/run/watch/run.h"

/* After everything has ended: fails the measurement, unless the run succeeded. */
void program_run_find_failure(struct program_run *run);
