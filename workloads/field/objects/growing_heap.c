#include "workloads/field/objects/warm_heap.h"

struct growing_heap_config {
    int64_t live_objects;
};

static bool work(struct run *run)
{
    const struct growing_heap_config *config = run->config;
    run->items = run_scaled(run, config->live_objects);
    return warm_heap_build(run, run->state, (int64_t)run->items);
}

static bool finish(struct run *run)
{
    return warm_heap_release(run, run->state);
}

static const struct setting settings[] = {
    LIVE_OBJECTS_SETTING(struct growing_heap_config, "2000000",
                         "containers to build, times --scale"),
    {0},
};

const struct workload growing_heap_workload = {
    .name = "growing-heap",
    .help = "builds millions of long-lived containers and no garbage; shows collector time that "
            "higher thresholds remove, and that is quadratic without the quarter rule",
    .item = "container",
    .reach = REACHES_COLLECTOR,
    .settings = settings,
    .state_size = sizeof(struct warm_heap),
    .work = work,
    .finish = finish,
    .twin = "growing_heap",
};
