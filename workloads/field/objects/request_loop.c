/* A server over a warm heap. Each request builds a tree with parent links, which only the
 * collector can free. Some trees are kept as sessions for long enough to reach the oldest
 * generation, and it is they that bring on full collections. */
#include "workloads/field/objects/warm_heap.h"

enum {
    /* A full collection waits for promotions in proportion to the heap, so the requests are in
     * proportion too: a pass has about as many full collections at any size. */
    LIVE_OBJECTS_PER_REQUEST = 2,
    MIN_REQUESTS = 50000,
    TREE_CHILDREN = 19,
    REQUESTS_PER_SESSION = 10,
};

struct request_loop_config {
    int64_t live_objects;
    bool freeze;
    int64_t sessions;
};

struct request_loop {
    struct warm_heap warm;
    struct object **sessions; /* a ring */
};

static bool prepare(struct run *run)
{
    const struct request_loop_config *config = run->config;
    struct request_loop *loop = run->state;
    loop->sessions = run_scratch(run, config->sessions, sizeof *loop->sessions);
    return loop->sessions;
}

static bool warm_up(struct run *run)
{
    const struct request_loop_config *config = run->config;
    struct request_loop *loop = run->state;
    if (!warm_heap_build(run, &loop->warm, config->live_objects)) {
        return false;
    }
    warm_heap_settle(run, config->freeze);
    return true;
}

static bool work(struct run *run)
{
    const struct request_loop_config *config = run->config;
    struct request_loop *loop = run->state;
    int64_t proportional = config->live_objects / LIVE_OBJECTS_PER_REQUEST;
    int64_t requests = run_scaled(run, proportional > MIN_REQUESTS ? proportional : MIN_REQUESTS);
    int64_t served = (int64_t)run->items;
    for (int64_t request = served; request < served + requests; request++) {
        struct object *tree = cyclic_tree_new(run->heap, TREE_CHILDREN);
        if (!tree) {
            return run_out_of_memory(run);
        }
        if (request % REQUESTS_PER_SESSION == 0) {
            int64_t place = request / REQUESTS_PER_SESSION % config->sessions;
            object_assign(run->heap, &loop->sessions[place], tree);
        } else {
            object_release(run->heap, tree);
        }
    }
    run->items += requests;
    return true;
}

static bool finish(struct run *run)
{
    const struct request_loop_config *config = run->config;
    struct request_loop *loop = run->state;
    bool is_intact = true;
    for (int64_t place = 0; place < config->sessions && loop->sessions[place]; place++) {
        is_intact &= list_length(loop->sessions[place]) == TREE_CHILDREN;
        object_release(run->heap, loop->sessions[place]);
    }
    return warm_heap_release(run, &loop->warm) &&
           (is_intact || FAULT(&run->fault, "a live session was collected"));
}

/* The requests of a pass are in proportion to the heap already. */
static double steady_scale(const void *config)
{
    (void)config;
    return 1;
}

static const struct setting settings[] = {
    LIVE_OBJECTS_SETTING(struct request_loop_config, "500000",
                         "containers in the warm heap; a pass serves a request for every two"),
    FREEZE_SETTING(struct request_loop_config),
    {.name = "sessions",
     .kind = SETTING_INTEGER,
     .offset = offsetof(struct request_loop_config, sessions),
     .unit = "sessions",
     .initial = "1000",
     .minimum = 1,
     .maximum = 1e8,
     .help = "every tenth request's 20 objects live until this many more have been kept"},
    {0},
};

const struct workload request_loop_workload = {
    .name = "request-loop",
    .help = "serves requests that leave cycles, over a large warm heap; shows stalls by full "
            "collections, which freeze removes, and memory growth when collection lags",
    .item = "request",
    .reach = REACHES_COLLECTOR,
    .settings = settings,
    .state_size = sizeof(struct request_loop),
    .prepare = prepare,
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
    .steady_scale = steady_scale,
    .twin = "request_loop",
};
