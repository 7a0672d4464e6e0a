/* Several results files as one: the shards of a study, or separate runs of the same work.
 *
 * Entries keep their `host` and `study`, so a ratio still pairs only those that took turns on one
 * machine. `context.pymembench.merged_from` lists the contexts of the runs. */
#pragma once

#include "results/error.h"

#include <jansson.h>

struct merge_part {
    const char *name; /* for messages */
    json_t *results;
};

/* NULL if the parts differ in build, work or study, or if one run is there twice. The result shares
 * its entries with the parts. If a shard is missing or a run had not finished, it is not
 * `complete`, and *gaps, which the caller frees, says so in words. */
json_t *results_merge(const struct merge_part *parts, size_t count, char **gaps,
                      struct error *error);
