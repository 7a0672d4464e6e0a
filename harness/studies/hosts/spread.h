/* A study spread over machines: --hosts. Its shards come back into the folder PATH.shards,
 * where they stay for --resume, and are merged into the results at PATH. */
#pragma once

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
    const struct plan *plan;
    const json_t *fresh; /* an empty document of this command, as context.h makes it */
    const char *path;
    bool resume;
    bool quiet;
};

/* Prints how the plan would be split, and reaches no host. */
bool spread_describe(const struct spread_options *options, const struct plan *plan, FILE *stream,
                     struct error *error);

/* Gives the merged results, or NULL. *gaps, for the caller to free, tells of shards that gave none.
 */
json_t *spread_run(const struct spread *spread, char **gaps, struct error *error);

/* Whether a study that saves to this path was spread over hosts. */
bool spread_exists(const char *path);
