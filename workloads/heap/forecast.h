/* Forecasts any number of settings in one pass over a heap recording. Its memory depends on their
 * number alone. */
#pragma once

#include "allocators/fault.h"
#include "workloads/heap/simulation.h"
#include "workloads/heap/survival.h"

#include <stdio.h>

struct forecast {
    struct collector_settings settings; /* the caller's */
    int64_t collections[GENERATION_COUNT];
    int64_t collected[GENERATION_COUNT];
    double gc_time_ns;
    double pause_max_ns; /* 0 if there is no collection */
    double exit_time_ns;
    double time_ns; /* of the whole run */
    double peak_rss;
    double peak_rss_range[2]; /* see forecast_with_ranges; else zero */
};

struct recording_facts {
    char name[HEAP_MAX_NUMBERS + 1];
    int64_t version;
    int64_t thresholds[GENERATION_COUNT];
    int64_t own_thresholds[GENERATION_COUNT];
    bool sets_thresholds;
    bool disables;
    bool freezes;
    bool has_imports; /* to freeze after */
    int64_t other_processes;
    enum heap_cause cause;
    struct survival survival;
};

/* `path` is for messages. A recording that ends early gives the figures of its part. */
bool forecast_recording(FILE *stream, const char *path, struct forecast *forecasts, size_t count,
                        struct recording_facts *facts, struct fault *fault);

/* The same, at three times the work. A peak may hang on when one collection falls, which a forecast
 * does not know exactly. So each first threshold is also tried a little lower and a little higher,
 * and a forecast whose peak then jumps gets the lowest and the highest peak as its range. */
bool forecast_with_ranges(FILE *stream, const char *path, struct forecast *forecasts, size_t count,
                          struct recording_facts *facts, struct fault *fault);
