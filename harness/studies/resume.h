/* Picking up a study that was stopped. */
#pragma once

#include "harness/plan/plan.h"

/* What a study that was saving to this path had finished when it stopped, however it stopped. */
json_t *resume_read(const char *path, struct error *error);

/* Swaps a fresh document for the stopped study's, if there is one at the path. Fails if new entries
 * would not be comparable with those: another build, machine, shard or amount of work, or cells
 * that the plan does not have. */
bool resume_take_up(json_t **results, const char *path, const struct plan *plan,
                    struct error *error);

/* The same check for a finished shard from any machine, which should be the one that `shard`
 * records. `fresh` is an empty document. */
bool resume_check_shard(const json_t *finished, const json_t *fresh, json_t *shard,
                        struct error *error);
