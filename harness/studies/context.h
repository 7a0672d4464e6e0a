/* The `context` of a results file: what it takes to judge a run, and to repeat it. */
#pragma once

#include <jansson.h>

/* An empty results document whose context describes this machine, build and command line.
 * `kind` is the command that makes it: "run", "profile", "tune". Takes over `work`. */
json_t *context_create_results(const char *kind, json_t *work);
