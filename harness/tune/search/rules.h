/* What the user asks of a search: a goal, limits, and how much it may spend. */
#pragma once

#include "results/error.h"

#include <stdint.h>

/* Lower is better in each. */
enum cost {
    COST_TIME,
    COST_RSS,        /* its peak */
    COST_PAUSE,      /* the longest */
    COST_LATENCY,    /* the 99th percentile of the load's requests */
    COST_THROUGHPUT, /* as the nanoseconds from one request to the next */
    COST_COUNT,
};

/* How long the advice must hold. */
enum lifetime {
    LIFETIME_RUN,
    LIFETIME_FOREVER,
};

/* As --goal and --lifetime take them. Each ends with NULL. */
extern const char *const cost_names[];
extern const char *const lifetime_names[];

struct limit {
    enum {
        LIMIT_NONE,
        LIMIT_ABSOLUTE,
        LIMIT_RELATIVE, /* the value multiplies the defaults' figure */
    } kind;
    double value;
};

struct rules {
    int goal; /* enum cost */
    struct limit limits[COST_COUNT];
    double min_gain;  /* 0.05: the defaults must cost 1.05 times as much as a recommendation */
    double precision; /* the confirmation goes on to this, if it can; infinity is none */
    int64_t budget_ns;
    int64_t max_runs;
    int lifetime;            /* enum lifetime */
    bool counts_pss;         /* COST_RSS is the PSS, as the program forks */
    bool has_fixed_duration; /* the load or --duration sets the wall time */
};

/* Reads "+10%", "-20%", "none", or a size or a time, as --max-NAME takes them. */
bool limit_parse(enum cost cost, const char *text, struct limit *limit, struct error *error);

/* The most that is allowed, given the defaults' figure; infinity if there is no limit. */
double limit_bound(struct limit limit, double default_figure);
