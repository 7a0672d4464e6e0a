/* What a user has to know to read a run's figures rightly. */
#pragma once

#include "harness/python/run/watch/run.h"

/* An array of sentences, perhaps empty. */
json_t *notes_of_run(const struct program_run *run, const json_t *entry);

/* For a run in which a freeze at that point did not take place. */
const char *why_nothing_froze(enum freeze_point point);
