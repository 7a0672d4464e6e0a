/* Which metrics a comparison judges, and how much worse each may get. */
#pragma once

#include "results/error.h"
#include "results/metric.h"

enum {
    CRITERIA_MAX = 64
};

/* What is judged decides the usual metrics and their tolerances. */
enum purpose {
    JUDGING_RESULTS,
    JUDGING_REVISIONS, /* of a user's program */
};

/* For the figures of a pytest suite. */
struct test_limits {
    double tolerance;
    double floor;     /* of one test */
    double sum_floor; /* of the tests together; 0 if the figures are not added up */
};

struct criterion {
    const char *name; /* as flags and tables spell it */
    const struct metric *metric;
    double tolerance; /* of the cost: 0.1 allows 10% more time, memory or count */
    double floor;     /* a change this small, in its unit, is allowed too */
    struct test_limits tests;
};

struct criteria {
    struct criterion items[CRITERIA_MAX];
    size_t count;
    enum purpose purpose;
    bool are_usual; /* nobody named them */
};

struct criteria criteria_default(enum purpose purpose);

/* Adds a metric, by its short name or by its field in a results file, unless it is there.
 * "counts" adds each that criterion_needs_counting. */
bool criteria_add(struct criteria *criteria, const char *name, struct error *error);

/* Takes "peak-rss=2%", or "2%" for every metric. */
bool criteria_set_tolerance(struct criteria *criteria, const char *text, struct error *error);

/* "2.5%" is 0.025. The sign may be left out, except where that could be taken for a fraction. */
bool percentage_parse(const char *text, double *fraction, struct error *error);

bool criterion_is_instructions(const struct criterion *criterion);

/* A real program's figure for it takes a run of its own, which is not timed. */
bool criterion_needs_counting(const struct criterion *criterion);
