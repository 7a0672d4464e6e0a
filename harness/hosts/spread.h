/* A study spread over machines: `run --hosts`. Its shards come back into the folder PATH.shards,
 * where they stay for --resume, and are merged into the results at PATH. */
#pragma once

#include "harness/cli/outputs.h"
#include "harness/plan/plan.h"

struct spread_options {
    const char *hosts;
    int64_t shards;
    int64_t tries;
    const char *program;
};

/* --hosts, --shards, --tries, --remote-program. */
extern const struct setting spread_flags[];

struct spread {
    const struct spread_options *options;
    const struct output_options *output;
    const struct plan *plan;
    const json_t *fresh; /* an empty document of this command, as study_results_create makes it */
    const char *path;
    bool resume;
};

/* Prints how the plan would be split, and reaches no host. */
bool spread_describe(const struct spread_options *options, const struct plan *plan, FILE *stream,
                     struct error *error);

/* Measures, saves and shows the study. EXIT_FOUND also if some shards gave no results. */
enum exit_code spread_run(const struct spread *spread);

/* Whether a study that saves to this path was spread over hosts. */
bool spread_exists(const char *path);
