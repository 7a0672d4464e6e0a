/* Whether a program's memory still rose at the end of its run. The collector makes memory rise and
 * fall, so the peak of the last third of the run is held against the peak of the middle third. */
#pragma once

#include "harness/injected/protocol/timeline.h"

#include <stdbool.h>

struct growth {
    double bytes; /* how much the RSS would rise in another run as long; NaN with too few samples */
    bool is_level;
};

/* Of the part of the timelines from `start_ns` on. `pss` is NULL for a program that does not fork.
 */
struct growth growth_of(const struct timeline *rss, const struct timeline *pss, int64_t start_ns);
