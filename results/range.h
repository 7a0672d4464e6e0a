/* The range of a ratio of speeds. An interval says how well one study knows the ratio that held
 * while it ran. Many ratios also move with the machine's state, such as how much of the last-level
 * cache other work leaves. A range is the interval, widened to cover that. */
#pragma once

#include "results/cells.h"
#include "results/metric.h"

#define RANGE_EXPLANATION                                                                          \
    "Where a ratio of speeds moves with the machine's state, its interval is widened to a range "  \
    "that allows for that."

/* The interval as it is, unless the metric is a speed, and these are two cells with steady passes.
 */
struct ratio range_of_ratio(const struct cell_results *cell, const struct cell_results *baseline,
                            const struct metric *metric, struct ratio interval);
