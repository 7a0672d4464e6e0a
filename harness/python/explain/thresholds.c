#include "harness/python/explain/thresholds.h"

#define MIB 0x1p20
#define MILLISECONDS 1e6

const struct thresholds thresholds = {
    .leak = {8 * MIB, 0.08},
    .memory = {16 * MIB, 0.2},
    .automatic_collections = {50 * MILLISECONDS, 0.25},
    .explicit_collections = {50 * MILLISECONDS, 0.1},
    .noted_growth_bytes = MIB,
    .weight_of_time = 0.6,

    .line_bytes = MIB / 2,
    .fewest_rises = 5,
    .onset_share = 0.1,
    .least_span = 0.1,
    .checkpoint = 2.0 / 3,
    .gained_before = 0.2,
    .gained_after = 0.12,
    .largest_drop = 0.25,
    .repeated_share = 0.8,
    .unreached_share = 0.8,
    .few_blocks = 4,
    .copy_ratio = 4.0 / 3,
    .returned_of_copy = 1.0 / 3,

    .late_share = 0.8,
    .released_share = 0.5,
    .surviving_share = 0.003,

    .most = 0.5,
    .nearby_lines = 4,
    .large_thread_log2 = 21,
    .fewest_large_threads = 2,

    .growth_periods = 3,
    .gain_per_period = 0.1,

    .unlisted_growth = {8 * MIB, 0.2},
    .disturbing_share = 0.2,
    .other_peak = {4 * MIB, 0.1},
};
