/* The numeric fields of a results entry, declared once for tables, CSV, comparison and charts. */
#pragma once

#include "results/text/units.h"

#include <jansson.h>
#include <stdbool.h>

enum metric_sense {
    LOWER_IS_BETTER,
    HIGHER_IS_BETTER,
    NEITHER_IS_BETTER,
};

enum metric_nature {
    METRIC_TIMED,   /* depends on the machine and on its load */
    METRIC_MEMORY,  /* depends on the kernel and libraries, and varies a little */
    METRIC_COUNTED, /* the same on every run of a built-in workload */
};

struct metric {
    const char *field;
    const char *label;
    enum unit unit;
    enum metric_sense sense;
    enum metric_nature nature;
    const char *help;
    bool in_table; /* a column of the terminal table, for workloads that have it */
    double floor;  /* a change this small, in its unit, is never a difference */
};

/* Ends with {0}. */
extern const struct metric metrics[];

/* NULL if no metric has that field. */
const struct metric *metric_find(const char *field);

/* Throughput, or the time of one iteration: a figure that does not grow with the amount of work. */
bool metric_is_speed(const struct metric *metric);

/* The field by which a program's speed is compared. The wall time of a run of a fixed length says
 * nothing: that run is judged by its requests a second, or without those by its CPU time. */
const char *entry_speed_field(const json_t *entry);

/* The field by which its peak memory is compared: PSS for a program that forks, since the RSS
 * counts a shared page in each process. */
const char *entry_peak_field(const json_t *entry);

/* NaN where the entry has no such figure. An array counts as its sum, and `real_time` and
 * `cpu_time` are in nanoseconds whatever the entry's `time_unit`. */
double entry_figure(const json_t *entry, const char *field);
