#include "harness/python/explain/thresholds.h"

#define MIB 0x1p20
#define MILLISECONDS 1e6

const struct thresholds thresholds = {
    .leak = {8 * MIB, 0.08},
    .memory = {16 * MIB, 0.2},
    .garbage_without_gil = {16 * MIB, 0.15},
    .automatic_collections = {50 * MILLISECONDS, 0.25},
    .explicit_collections = {50 * MILLISECONDS, 0.1},
    .noted_growth_bytes = MIB,
    .long_pause = {15 * MILLISECONDS, 0},
    .least_stalled_ns = 45 * MILLISECONDS,
    .fewest_piling_threads = 32,
    .very_many_threads = 100,

    .weight_of_time = 0.6,
    .weight_of_peak = 0.5,
    .weight_of_gc_calls = 3,
    .share_of_long_pauses = 0.4,

    .line_bytes = MIB / 2,
    .fewest_rises = 5,
    .onset_share = 0.1,
    .least_span = 0.1,
    .checkpoint = 2.0 / 3,
    .gained_before = 0.2,
    .gained_after = 0.12,
    .largest_drop = 0.25,
    .repeated_share = 0.8,
    .floor_share = 0.08,
    .floor_over_swing = 0.5,
    .floor_pace = 0.6,
    .unreached_share = 0.8,
    .few_blocks = 4,
    .copy_ratio = 4.0 / 3,
    .returned_of_copy = 1.0 / 3,
    .full_share = 0.98,
    .use_share = 0.1,
    .least_use_ns = 5 * MILLISECONDS,
    .least_result = 1.5,
    .largest_result = 4,
    .bounded_percent = 50,

    .late_share = 0.8,
    .release_start_share = 0.7,
    .released_share = 0.5,
    .surviving_share = 0.003,

    .near_peak_share = 0.85,
    .room_of_garbage = 2,
    .lived_share = 0.2,
    .in_use_share = 0.1,
    .batch_share = 0.4,
    .fewest_batches = 3,
    .brief_share = 0.7,

    .same_heap_ratio = 1.08,
    .pause_ns_per_object_freed = 1000,
    .copied_by_collections = 0.3,
    .hardly_collected = 0.1,
    .fewest_polls = 100,

    .unheld_share = 0.75,
    .most = 0.5,
    .nearby_lines = 4,
    .large_thread_log2 = 21,
    .free_bytes_of_thread = MIB / 2,
    .fewest_large_threads = 2,

    .growth_periods = 3,
    .gain_per_period = 0.1,

    .unlisted_growth = {8 * MIB, 0.2},
    .disturbing_share = 0.2,
    .unfixed_work_ratio = 4,
    .other_peak = {4 * MIB, 0.1},
};
