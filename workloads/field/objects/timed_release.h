/* The meter for a reference-count pause. Timing every deallocation would cost more than most of
 * them take, so a workload times the one that it knows to be its longest. */
#pragma once

#include "allocators/clock.h"
#include "gc/objects.h"
#include "workloads/workload.h"

static inline void run_timed_release(struct run *run, struct object *object)
{
    int64_t start_ns = clock_now_ns();
    object_release(run->heap, object);
    run_report(run, "deallocation_max_ns", (double)(clock_now_ns() - start_ns));
}
