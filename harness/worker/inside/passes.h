/* The inside of a worker process: runs a cell's workload, and fills in the report. */
#pragma once

#include "harness/injected/protocol/turn_state.h"
#include "harness/plan/cell.h"
#include "harness/worker/report.h"

enum pass_purpose {
    PASS_MEASURE,
    PASS_COUNT_LIVE_BYTES,
    PASS_COUNT_BY_HARDWARE,
    PASS_COUNT_BY_CALLGRIND,
};

extern const char *const pass_purposes[];

/* PASS_AUTO is a short pass until pass_choose_length has settled it. */
enum pass_length {
    PASS_AUTO,
    PASS_STEADY,
    PASS_SHORT,
};

extern const char *const pass_lengths[];

struct pass_options {
    int length; /* enum pass_length */
    double scale;
    int64_t seed;
    int64_t min_time_ns;
    int64_t settle_ns;
    int purpose; /* enum pass_purpose */
};

/* The slices of the cell's pass. Work that has an end by nature always gets a short pass. */
struct slice_plan pass_plan(const struct cell *cell, const struct pass_options *options);

/* Proves that the cell's allocator serves this process, and opens it. */
bool cell_open_allocator(const struct cell *cell, struct allocator *allocator,
                         struct allocator_identity *identity, struct fault *fault);

/* Leaves the report at WORKER_DONE, or at WORKER_FAILED with a fault. */
void passes_run(const struct cell *cell, const struct pass_options *options,
                struct worker_report *report, struct turn_state *turn);
