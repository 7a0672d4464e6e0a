/* The slices of a pass, as the worker and the probe record them. The meter holds no pointer and
 * takes no memory. A zeroed meter is ready.
 *
 *   slice    one call of a workload's work; every slice of a pass has the same amount of work
 *   ageing   the first slices of a steady pass, which are not timed
 *   timed    the slices after those, which may take turns with other processes
 *   alone    further slices after turns. A turn starts with cold caches, which lengthen a pause, so
 *            the lengths of pauses come from these slices. */
#pragma once

#include "harness/injected/protocol/pauses.h"

#include <stdbool.h>

enum {
    STEADY_AGEING_SLICES = 32,
    STEADY_TIMED_SLICES = 32,
    FEWEST_SLICES_ALONE = 16,
    MOST_SLICES = STEADY_AGEING_SLICES + STEADY_TIMED_SLICES,
};

/* A short pass is one timed slice. */
struct slice_plan {
    double scale; /* of one slice */
    int ageing;
    int timed;
};

struct slice {
    uint64_t items;
    int64_t time_ns;
    int64_t cpu_ns;
    int64_t rss_bytes; /* at its end */
    int64_t pause_ns[GENERATION_COUNT];
};

struct slice_meter {
    struct slice slices[MOST_SLICES + 1]; /* the slices alone share the last */
    int count;                            /* of finished slices, without those alone */
    int alone_count;
    struct pause_meter alone;
    uint64_t items;     /* of the finished slices together */
    int64_t started_ns; /* 0 while the clock is stopped */
    int64_t started_cpu_ns;
};

/* The clock of the present slice. It may be stopped and started again within the slice. */
void slice_start_clock(struct slice_meter *meter);
void slice_stop_clock(struct slice_meter *meter);

/* A pause while the clock is stopped belongs to no slice. */
void slice_add_pause(struct slice_meter *meter, struct pause pause);

/* Ends the present slice, whose clock is stopped. `items` counts from the start of the pass. */
void slice_finish(struct slice_meter *meter, uint64_t items, int64_t rss_bytes);

/* Whether a steady pass that took turns needs a further slice alone. If its timed slices had
 * pauses, it goes on until its slowest collection has come again. */
bool slices_want_one_alone(const struct slice_meter *meter);

/* The oldest generation that was collected from the given slice on; negative if none was. */
int slices_slowest_generation(const struct slice_meter *meter, int first);

/* The sums over the slices from `first` on. */
struct slice slices_sum(const struct slice_meter *meter, int first);
