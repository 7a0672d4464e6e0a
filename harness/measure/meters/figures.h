/* Puts what the meters read into a results entry, the same for a worker and for a real program. */
#pragma once

#include "allocators/allocator.h"
#include "harness/injected/protocol/pauses.h"
#include "harness/injected/protocol/timeline.h"

#include <jansson.h>

/* Appends to the array of that name, which it creates if need be. */
void figures_append(json_t *object, const char *key, double value);

/* Sets collections, collected, gc_time_ns, pause_p50_ns, pause_p99_ns, pause_max_ns (null where
 * there were no pauses), and:
 *   pauses_by_generation   [{count, total_ns, p50_ns, p99_ns, max_ns}, ...]
 *   pause_histogram        {floor_ns: [...], count: [...]}, 8 buckets a doubling, none empty
 *   longest_pauses         {time_ns, duration_ns, generation, collected}, each an array
 * Times count from `origin_ns`, as the timeline's do. */
void figures_add_pauses(json_t *entry, const struct pause_meter *meter, int64_t origin_ns);

/* Only the percentiles, pauses_by_generation, the histogram and the utilisation. */
void figures_set_pause_lengths(json_t *entry, const struct pause_meter *meter);

/* `longest_pauses` alone. */
void figures_add_longest_pauses(json_t *entry, const struct pause_meter *meter, int64_t origin_ns);

/* Sets timeline: {time_ns: [...], rss_bytes: [...], live_bytes: [...]}; unknown values are null. */
void figures_add_timeline(json_t *entry, const struct timeline *timeline);

/* Sets what the allocator could tell of allocator_allocated_bytes, allocator_mapped_bytes, arenas,
 * arenas_peak, arenas_mapped, arenas_released, and
 *   size_classes   {block_size, pools, used_blocks, free_blocks}, each an array */
void figures_add_allocator(json_t *entry, const struct allocator_statistics *statistics);
