/* What the probe records of a twin: a built-in workload in plain Python (workloads/twins/). */
#pragma once

#include "harness/injected/protocol/slices.h"
#include "workloads/workload.h"

struct twin_request {
    struct slice_plan plan; /* no slices: the program is no twin */
    uint64_t seed;
};

struct twin_record {
    struct slice_meter slices;
    int64_t page_faults; /* of the timed slices */
    int64_t baseline_rss;
    int64_t peak_rss; /* up to the end of the last slice */
    struct run_figure figures[RUN_MAX_FIGURES];
};
