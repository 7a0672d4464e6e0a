#include "workloads/registry.h"

#include <string.h>

extern const struct workload int_churn_workload __attribute__((weak));
extern const struct workload freelist_reuse_workload __attribute__((weak));
extern const struct workload cycle_storm_workload __attribute__((weak));
extern const struct workload size_mix_workload;
extern const struct workload pinned_arenas_workload;
extern const struct workload arena_thrash_workload;
extern const struct workload buffer_growth_workload;
extern const struct workload thread_handoff_workload;

extern const struct workload trace_workload;
extern const struct workload scenario_workload __attribute__((weak));

const struct workload *const workloads[] = {
    &size_mix_workload,       &pinned_arenas_workload,  &arena_thrash_workload,
    &buffer_growth_workload,  &thread_handoff_workload, &int_churn_workload,
    &freelist_reuse_workload, &cycle_storm_workload,    NULL,
};

const struct workload *const file_workloads[] = {
    &trace_workload,
    &scenario_workload,
    NULL,
};

const struct workload *workload_find(const char *name)
{
    for (const struct workload *const *workload = workloads; *workload; workload++) {
        if (strcmp((*workload)->name, name) == 0) {
            return *workload;
        }
    }
    return NULL;
}
