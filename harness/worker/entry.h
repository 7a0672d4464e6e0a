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

/* Sets `steady` and what it is judged from. Gives the factor that turns the time of the timed
 * slices into a time over whole cycles of the slowest collection. */
double entry_add_slices(json_t *entry, const struct cell *cell, struct slice_plan plan,
                        const struct slice_meter *meter);

/* Puts the lengths of the pauses alone in the place of those in turns, if the slices alone held the
 * slowest collection. */
void entry_take_pauses_alone(json_t *entry, const struct slice_meter *meter);

void entry_add_report(json_t *entry, const struct measurement *measurement,
                      const struct worker_report *report, struct rss_samples *samples);

/* Sets the live bytes, and the overheads that follow from the entry's RSS. NaN means unknown. */
void entry_set_live_bytes(json_t *entry, double peak, double final);
