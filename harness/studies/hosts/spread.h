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

struct spread_size {
    size_t hosts;
    int shards;
};

struct shard_end {
    int index;
    int ended; /* how many shards have, with this one */
    int count;
    const char *login; /* ":" is this machine */
    bool has_succeeded;
};

struct spread {
    const struct spread_options *options;
    const struct plan *plan;
    const json_t *fresh; /* an empty document of this command, as context.h makes it */
    const char *path;
    bool resume;

    /* The first two may be NULL. */
    void (*shards_start)(size_t missing, struct spread_size size, const char *folder);
    void (*shard_ended)(const struct shard_end *end);
    void (*shard_is_missing)(int index, const char *cause);
};

/* Finds how the plan would be split, and reaches no host. */
bool spread_find_size(const struct spread_options *options, const struct plan *plan,
                      struct spread_size *size, struct error *error);

/* Gives the merged results, or NULL. *gaps, for the caller to free, tells of shards that gave none.
 */
json_t *spread_run(const struct spread *spread, char **gaps, struct error *error);

/* Whether a study that saves to this path was spread over hosts. */
bool spread_exists(const char *path);
