/* A build of pymembench, driven through its public `run` command alone, so that it may be of any
 * revision. */
#pragma once

#include "harness/system/process.h"

#include <jansson.h>

struct build {
    const char *program;
    const char *const *flags; /* for every `run`; ends with NULL */
    char *workloads;          /* for --workload, beside the flags; may be NULL */
    const char *scratch;      /* a results file that only this build writes */
    bool skips_live_bytes;
    struct process process;
    int errors; /* captures what it complains of */
};

/* Sets `workloads` to all that the build has built in, for the caller to free. */
bool build_list_workloads(struct build *build, struct error *error);

/* Spares each run the process that counts live bytes, if the build has a flag for that. */
void build_skip_live_bytes(struct build *build);

/* Starts one repetition of the named cell, or of all that the flags select if `cell` is NULL. */
bool build_start(struct build *build, const char *cell, bool count_instructions,
                 struct error *error);

/* Waits for the results, in which cells may have failed. NULL if the build gave none, or on
 * Ctrl-C. Ends every start that succeeded. */
json_t *build_finish(struct build *build, struct error *error);
