/* A build of pymembench, driven through its public `run` command alone, so that it may be of any
 * revision. */
#pragma once

#include "harness/measure/executor.h"

struct build {
    const char *program;
    const char *const *flags; /* for every `run`; ends with NULL */
    char *workloads;          /* for --workload, beside the flags; may be NULL */
    const char *scratch;      /* a results file that only this build writes */
    bool skips_live_bytes;
};

/* Sets `workloads` to all that the build has built in, for the caller to free. */
bool build_list_workloads(struct build *build, struct error *error);

/* Spares each run the process that counts live bytes, if the build has a flag for that. */
void build_skip_live_bytes(struct build *build);

/* Runs one repetition by each of two builds at once, for figures that the other's load cannot move:
 * of the named cell, or of all that the flags select if `cell` is NULL. Replaces the two results,
 * in which cells may have failed. False if a build gave none, or on Ctrl-C. */
bool builds_run_at_once(const struct build *builds, const char *cell, bool count_instructions,
                        json_t **results, struct error *error);

struct build_options {
    const struct build *build;
    bool count_instructions;
};

/* Of the cell, only the name is read. */
struct job build_job(const struct cell *cell, const struct build_options *options);

/* Borrowed; NULL if there is none. */
const json_t *entry_named(const json_t *results, const char *name);
