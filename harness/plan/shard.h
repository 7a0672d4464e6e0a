/* One machine's share of a study. Cells that are compared with each other stay together. */
#pragma once

#include "harness/plan/plan.h"

struct shard {
    int index; /* from 1 */
    int count;
};

/* Reads "I/N". */
bool shard_parse(const char *text, struct shard *shard, struct error *error);

/* As a results file records it. `plan` is the whole study, of whose cells it holds a digest. */
json_t *shard_json(struct shard shard, const struct plan *plan);

/* One shard a workload, or up to one a host if that is more and none would be empty. */
int shard_count_for(const struct plan *plan, size_t hosts);

/* With at least as many workloads as shards, each workload goes whole to one shard. Otherwise the
 * cells that differ only in their allocator go together, and each shard also measures the first
 * such group of its workloads, as its own baseline. A shard may be left with no cells. */
void plan_keep_shard(struct plan *plan, struct shard shard);
