#include "harness/measure/meters/figures.h"

#include "results/metric.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    STORED_STEPS_PER_DOUBLING = 8,
    TABLED_WINDOW_NS = 100000000,
};

void figures_append(json_t *object, const char *key, double value)
{
    if (!json_object_get(object, key)) {
        json_object_set_new(object, key, json_array());
    }
    json_array_append_new(json_object_get(object, key), value_of_number(value));
}

static json_t *generation_json(const struct pause_meter *meter, int generation)
{
    const struct generation_pauses *pauses = &meter->generations[generation];
    json_t *object = json_object();
    member_set_number(object, "count", (double)pauses->count);
    member_set_number(object, "total_ns", pauses->count ? (double)pauses->total_ns : NAN);
    member_set_number(object, "p50_ns", pause_meter_percentile(meter, generation, 50));
    member_set_number(object, "p99_ns", pause_meter_percentile(meter, generation, 99));
    member_set_number(object, "max_ns", pause_meter_percentile(meter, generation, 100));
    return object;
}

static json_t *histogram_json(const struct generation_pauses *pauses)
{
    const size_t width = PAUSE_STEPS_PER_DOUBLING / STORED_STEPS_PER_DOUBLING;
    json_t *object = json_pack("{s:[], s:[]}", "floor_ns", "count");
    for (size_t first = 0; first < PAUSE_BUCKETS; first += width) {
        uint64_t count = 0;
        for (size_t bucket = first; bucket < first + width; bucket++) {
            count += pauses->buckets[bucket];
        }
        if (count > 0) {
            figures_append(object, "floor_ns", (double)pause_bucket_floor(first));
            figures_append(object, "count", (double)count);
        }
    }
    return object;
}

static int by_start(const void *left, const void *right)
{
    int64_t first = ((const struct pause *)left)->start_ns;
    int64_t second = ((const struct pause *)right)->start_ns;
    return (first > second) - (first < second);
}

void figures_add_longest_pauses(json_t *entry, const struct pause_meter *meter, int64_t origin_ns)
{
    struct pause pauses[PAUSES_KEPT];
    memcpy(pauses, meter->longest, sizeof pauses);
    qsort(pauses, PAUSES_KEPT, sizeof pauses[0], by_start);
    json_t *object =
        json_pack("{s:[], s:[], s:[], s:[]}", "time_ns", "duration_ns", "generation", "collected");
    for (const struct pause *pause = pauses; pause < pauses + PAUSES_KEPT; pause++) {
        if (pause->duration_ns > 0) {
            figures_append(object, "time_ns", (double)(pause->start_ns - origin_ns));
            figures_append(object, "duration_ns", (double)pause->duration_ns);
            figures_append(object, "generation", (double)pause->generation);
            figures_append(object, "collected", (double)pause->collected);
        }
    }
    json_object_set_new(entry, "longest_pauses", object);
}

/* A window that is longer than the run has no figure. */
static void add_utilisation(json_t *entry, const struct utilisation_meter *meter)
{
    json_t *curve = json_pack("{s:[], s:[]}", "window_ns", "minimum");
    for (int window = 0; window < UTILISATION_WINDOWS &&
                         (double)utilisation_windows_ns[window] <= entry_figure(entry, "real_time");
         window++) {
        double minimum = round(1000 * utilisation_minimum(meter, window)) / 1000;
        figures_append(curve, "window_ns", (double)utilisation_windows_ns[window]);
        figures_append(curve, "minimum", minimum);
        if (utilisation_windows_ns[window] == TABLED_WINDOW_NS) {
            member_set_number(entry, "utilisation_100ms", minimum);
        }
    }
    json_object_set_new(entry, "utilisation", curve);
}

void figures_set_pause_lengths(json_t *entry, const struct pause_meter *meter)
{
    json_t *by_generation = json_array();
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        json_array_append_new(by_generation, generation_json(meter, generation));
    }
    struct generation_pauses all = pause_meter_select(meter, ALL_GENERATIONS);
    member_set_number(entry, "pause_p50_ns", pause_meter_percentile(meter, ALL_GENERATIONS, 50));
    member_set_number(entry, "pause_p99_ns", pause_meter_percentile(meter, ALL_GENERATIONS, 99));
    member_set_number(entry, "pause_max_ns", pause_meter_percentile(meter, ALL_GENERATIONS, 100));
    json_object_set_new(entry, "pauses_by_generation", by_generation);
    json_object_set_new(entry, "pause_histogram", histogram_json(&all));
    if (all.count) {
        add_utilisation(entry, &meter->utilisation);
    }
}

void figures_add_pauses(json_t *entry, const struct pause_meter *meter, int64_t origin_ns)
{
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        figures_append(entry, "collections", (double)meter->generations[generation].count);
        figures_append(entry, "collected", (double)meter->generations[generation].collected);
    }
    struct generation_pauses all = pause_meter_select(meter, ALL_GENERATIONS);
    member_set_number(entry, "gc_time_ns", all.count ? (double)all.total_ns : NAN);
    figures_set_pause_lengths(entry, meter);
    figures_add_longest_pauses(entry, meter, origin_ns);
}

void figures_add_timeline(json_t *entry, const struct timeline *timeline)
{
    json_t *object = json_pack("{s:[], s:[], s:[]}", "time_ns", "rss_bytes", "live_bytes");
    for (size_t index = 0; index < timeline->count; index++) {
        const struct timeline_point *point = &timeline->points[index];
        figures_append(object, "time_ns", (double)point->time_ns);
        figures_append(object, "rss_bytes", (double)point->rss_bytes);
        figures_append(object, "live_bytes",
                       point->live_bytes < 0 ? NAN : (double)point->live_bytes);
    }
    json_object_set_new(entry, "timeline", object);
}

void figures_add_allocator(json_t *entry, const struct allocator_statistics *statistics)
{
    if (statistics->allocated_bytes > 0 || statistics->class_count > 0) {
        member_set_number(entry, "allocator_allocated_bytes", (double)statistics->allocated_bytes);
    }
    if (statistics->mapped_bytes > 0 || statistics->class_count > 0) {
        member_set_number(entry, "allocator_mapped_bytes", (double)statistics->mapped_bytes);
    }
    if (statistics->arenas_mapped > 0) {
        member_set_number(entry, "arenas", (double)statistics->arenas);
        member_set_number(entry, "arenas_peak", (double)statistics->arenas_peak);
        member_set_number(entry, "arenas_mapped", (double)statistics->arenas_mapped);
        member_set_number(entry, "arenas_released", (double)statistics->arenas_released);
    }
    if (statistics->class_count == 0) {
        return;
    }
    json_t *classes = json_object();
    for (size_t index = 0; index < statistics->class_count; index++) {
        const struct size_class_statistics *row = &statistics->classes[index];
        figures_append(classes, "block_size", (double)row->block_size);
        figures_append(classes, "pools", (double)row->pools);
        figures_append(classes, "used_blocks", (double)row->used_blocks);
        figures_append(classes, "free_blocks", (double)row->free_blocks);
    }
    json_object_set_new(entry, "size_classes", classes);
}
