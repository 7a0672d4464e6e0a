/* A run of a real program as a results entry. program.h lists the fields. */
#pragma once

#include "harness/profile/watch/run.h"

/* A run that failed keeps what was seen of its memory and pauses, and has no times. */
json_t *entry_of_run(const struct cell *cell, const struct program_run *run);
