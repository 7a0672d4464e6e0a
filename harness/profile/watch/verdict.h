/* Whether a run counts, and if not, what to tell the user. */
#pragma once

#include "harness/profile/watch/run.h"

/* After everything has ended: sets the run's failure and error, unless it has one or succeeded. */
void verdict_reach(struct program_run *run);

/* Fails the run for passing its memory limit. */
void verdict_of_memory(struct program_run *run);
