/* A run of a real program as a results entry. program.h lists the fields. */
#pragma once

#include "harness/python/run/watch/run.h"

/* A run that failed keeps what was seen of its memory and pauses, and has no times. */
json_t *entry_of_run(const struct cell *cell, const struct program_run *run);

/* An array of one number for each generation. */
json_t *triple_json(const int64_t *numbers);

/* Names the version, the build and the kind of collector. */
void entry_set_python(json_t *entry, const char *version, enum collector_kind kind);
