/* By default the held blocks stop just short of 1 MiB of pools, and each batch goes just past it.
 * That is the end of an arena whether arenas have 256 KiB or 1 MiB. */
#include "workloads/field/blocks/block_chain.h"

enum {
    DEFAULT_ITERATIONS = 20000,
    BLOCK_SIZE = 64,
};

struct arena_thrash_config {
    int64_t held;
    int64_t batch;
};

static bool allocate(struct run *run, struct block_chain *chain, int64_t count)
{
    while (chain->count < count) {
        if (!chain_extend(chain, &run->allocator, BLOCK_SIZE)) {
            return run_out_of_memory(run);
        }
    }
    live_bytes_add(run->live, chain->bytes);
    return true;
}

static bool warm_up(struct run *run)
{
    const struct arena_thrash_config *config = run->config;
    return allocate(run, run->state, config->held);
}

static bool work(struct run *run)
{
    const struct arena_thrash_config *config = run->config;
    int64_t iterations = run_scaled(run, DEFAULT_ITERATIONS);
    for (int64_t iteration = 0; iteration < iterations; iteration++) {
        struct block_chain batch = {0};
        if (!allocate(run, &batch, config->batch) || !run_free_chain(run, &batch)) {
            return false;
        }
    }
    run->items += iterations;
    return true;
}

static bool finish(struct run *run)
{
    return run_free_chain(run, run->state);
}

/* Every iteration leaves the heap as it found it. */
static double steady_scale(const void *config)
{
    (void)config;
    return 1;
}

static const struct setting settings[] = {
    {.name = "held",
     .kind = SETTING_INTEGER,
     .offset = offsetof(struct arena_thrash_config, held),
     .unit = "blocks",
     .initial = "16000",
     .maximum = 1e9,
     .help = "64-byte blocks that stay live throughout"},
    {.name = "batch",
     .kind = SETTING_INTEGER,
     .offset = offsetof(struct arena_thrash_config, batch),
     .unit = "blocks",
     .initial = "500",
     .minimum = 1,
     .maximum = 1e9,
     .help = "64-byte blocks that each iteration allocates and frees"},
    {0},
};

const struct workload arena_thrash_workload = {
    .name = "arena-thrash",
    .help = "loops back and forth over the end of an arena; shows a map and an unmap in every "
            "iteration unless an empty arena is kept, as it is not in 3.8",
    .item = "iteration",
    .reach = REACHES_ALLOCATOR,
    .settings = settings,
    .state_size = sizeof(struct block_chain),
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
    .steady_scale = steady_scale,
};
