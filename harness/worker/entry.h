/* A worker's report as a results entry. */
#pragma once

#include "harness/injected/protocol/timeline.h"
#include "harness/worker/worker.h"

/* What the harness saw from outside. A zeroed one is ready. */
struct rss_samples {
    struct timeline timeline;
    int64_t peak;
};

void rss_samples_add(struct rss_samples *samples, const struct worker_report *report,
                     struct timeline_point point);

void entry_add_report(json_t *entry, const struct measurement *measurement,
                      const struct worker_report *report, struct rss_samples *samples);

/* Sets the live bytes, and the overheads that follow from the entry's RSS. NaN means unknown. */
void entry_set_live_bytes(json_t *entry, double peak, double final);
