/* What a load says of its requests: the output of wrk, ab or hey, or a line of JSON. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

enum load_figure {
    LOAD_P50,
    LOAD_P99,
    LOAD_MAX,
    LOAD_RATE,
    LOAD_ERRORS,
    LOAD_FIGURE_COUNT,
};

enum {
    MOST_PERCENTILES = 12
};

struct load_report {
    double figures[LOAD_FIGURE_COUNT]; /* NaN where the load did not say */
    bool has_fixed_duration;           /* it ran for a set time, not for a set number of requests */
    /* Those below the 99th, in rising order. A percent of 0 ends them. */
    struct percentile {
        double percent;
        double time_ns;
    } percentiles[MOST_PERCENTILES];
    double answers;        /* responses of any status; NaN if the load did not say */
    double error_statuses; /* how many of the answers had one */
};

/* If `output` has the reports of several tools or runs, the last counts. `command` is the shell
 * command of the load: only its flags tell that ab or hey ran for a set time. */
struct load_report load_report_parse(const char *command, const char *output);

/* The loads that one server had, one after another. */
struct load_series {
    const struct load_report *reports;
    size_t count;
    size_t first_timed;
    double
        disturbance_ns; /* the longest that our own meter may have held a request of the others */
};

/* Sets the entry's fields. Of the loads from `first_timed` on, the 99th percentile is that of all
 * their requests together, and the median latency and the rate are medians. If earlier loads had a
 * stall that these lack, the 99th percentile is that of every load but the first. The errors are
 * the mean of a load. */
void load_series_add_to_entry(json_t *entry, const struct load_series *series);
