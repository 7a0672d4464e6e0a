/* What a worker tells the harness, through memory that they share. It holds no pointer, and takes
 * nothing from the allocator under test. */
#pragma once

#include "allocators/backend.h"
#include "harness/injected/protocol/slices.h"
#include "harness/system/rss.h"
#include "harness/worker/inside/benchmark_shim.h"
#include "workloads/workload.h"

enum worker_phase {
    WORKER_STARTING,
    WORKER_METERING, /* from the baseline to the final RSS: the harness samples it meanwhile */
    WORKER_TIMING,
    WORKER_DONE,
    WORKER_FAILED,
};

struct worker_report {
    struct live_bytes live;
    _Alignas(128) _Atomic enum worker_phase phase;
    struct fault fault;
    struct allocator_identity identity;

    /* All of these come from the first pass, whose amount of work is fixed. */
    int64_t started_ns;
    int64_t ended_ns;
    int64_t scratch_bytes; /* resident throughout, and left out of every RSS figure */
    struct rss_reading baseline;
    struct rss_reading unsettled;
    struct rss_reading final;
    struct live_bytes final_live;
    int64_t page_faults;
    uint64_t items; /* of the timed slices */
    struct slice_meter slices;
    bool is_seeded; /* the workload drew random numbers */
    uint64_t startup_dependent_collections;
    struct pause_meter pauses;
    struct allocator_statistics allocator;
    struct cache_statistics caches[HEAP_MAX_CACHES];
    size_t cache_count;
    struct run_figure figures[RUN_MAX_FIGURES];
    size_t figure_count;

    struct timing timing;
    uint64_t instructions;
};
