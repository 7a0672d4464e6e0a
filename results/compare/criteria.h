/* Which metrics a comparison judges, and how much worse each may get. */
#pragma once

#include "results/error.h"
#include "results/metric.h"

enum {
    CRITERIA_MAX = 64
};

struct criterion {
    const char *name; /* as flags and tables spell it */
    const struct metric *metric;
    double tolerance; /* of the cost: 0.1 allows 10% more time, memory or count */
    double floor;     /* a change this small, in the metric's unit, is allowed too */
};

struct criteria {
    struct criterion items[CRITERIA_MAX];
    size_t count;
};

struct criteria criteria_default(void);

/* Adds a metric, by its short name or by its field in a results file, unless it is there. */
bool criteria_add(struct criteria *criteria, const char *name, struct error *error);

/* Takes "peak-rss=2%", or "2%" for every metric. */
bool criteria_set_tolerance(struct criteria *criteria, const char *text, struct error *error);

/* "2.5%" is 0.025. The sign may be left out, except where that could be taken for a fraction. */
bool percentage_parse(const char *text, double *fraction, struct error *error);

/* Throughput, or the time of one iteration: a figure that does not grow with the amount of work. */
bool criterion_is_speed(const struct criterion *criterion);

bool criterion_is_instructions(const struct criterion *criterion);
