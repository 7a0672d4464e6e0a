/* The time of a collection, as the recording's own collections give it. */
#pragma once

#include "workloads/heap/simulation.h"

/* Sums for fitting time = survivors * a + garbage * b, by least squares with relative errors. */
struct cost_fit {
    double survivors_squared;
    double product;
    double garbage_squared;
    double survivors_by_time;
    double garbage_by_time;
};

/* Zeroed, it is ready. */
struct costs {
    struct cost_fit young;
    double garbage;
    double free_ns;
    struct full_collections {
        double count;
        double survivors;
        double garbage;
        double time_ns;
    } full[SIZE_BUCKETS];
};

void costs_add(struct costs *costs, const int64_t *timing);

/* Of that many collections of one size, which did that work together. */
double costs_time_ns(const struct costs *costs, double collections, struct collection_work work);
