#include "workloads/registry.h"

extern const struct workload int_churn_workload;
extern const struct workload freelist_reuse_workload;
extern const struct workload cycle_storm_workload;
extern const struct workload growing_heap_workload;
extern const struct workload request_loop_workload;
extern const struct workload pinned_arenas_workload;
extern const struct workload arena_thrash_workload;
extern const struct workload int_hoard_workload;
extern const struct workload deep_chain_workload;
extern const struct workload intern_churn_workload;
extern const struct workload finalizer_cycles_workload;
extern const struct workload prefork_workload;
extern const struct workload size_mix_workload;
extern const struct workload buffer_growth_workload;
extern const struct workload thread_handoff_workload;

extern const struct workload trace_workload;
extern const struct workload scenario_workload;

/* clang-format off */
const struct workload *const workloads[] = {
    &int_churn_workload,
    &freelist_reuse_workload,
    &cycle_storm_workload,
    &growing_heap_workload,
    &request_loop_workload,
    &pinned_arenas_workload,
    &arena_thrash_workload,
    &int_hoard_workload,
    &deep_chain_workload,
    &intern_churn_workload,
    &finalizer_cycles_workload,
    &prefork_workload,
    &size_mix_workload,
    &buffer_growth_workload,
    &thread_handoff_workload,
    NULL,
};
/* clang-format on */

const struct workload *const file_workloads[] = {
    &trace_workload,
    &scenario_workload,
    NULL,
};
