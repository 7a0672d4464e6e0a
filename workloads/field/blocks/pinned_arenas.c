#include "workloads/field/blocks/block_chain.h"

enum {
    DEFAULT_BLOCKS = 4000000
};

struct pinned_arenas_config {
    int64_t block_size;
    int64_t one_in;
};

static bool work(struct run *run)
{
    const struct pinned_arenas_config *config = run->config;
    struct block_chain *survivors = run->state;
    struct block_chain doomed = {0};
    int64_t blocks = run_scaled(run, DEFAULT_BLOCKS);
    int64_t until_survivor = 0;
    for (int64_t index = 0; index < blocks; index++) {
        bool is_allocated = false;
        if (until_survivor-- == 0) {
            until_survivor = config->one_in - 1;
            is_allocated = chain_extend(survivors, &run->allocator, config->block_size);
        } else {
            is_allocated = chain_extend(&doomed, &run->allocator, config->block_size);
        }
        if (!is_allocated) {
            return run_out_of_memory(run);
        }
        if ((index + 1) % CHAIN_STRETCH == 0) {
            live_bytes_add(run->live, CHAIN_STRETCH * config->block_size);
        }
    }
    live_bytes_add(run->live, blocks % CHAIN_STRETCH * config->block_size);
    run->items = blocks;
    return run_free_chain(run, &doomed);
}

static bool finish(struct run *run)
{
    return run_free_chain(run, run->state);
}

static const struct setting settings[] = {
    {.name = "block-size",
     .kind = SETTING_SIZE,
     .offset = offsetof(struct pinned_arenas_config, block_size),
     .initial = "64",
     .minimum = sizeof(struct chained_block),
     .maximum = 1 << 20,
     .help = "the size of every block"},
    {.name = "one-in",
     .kind = SETTING_INTEGER,
     .offset = offsetof(struct pinned_arenas_config, one_in),
     .unit = "blocks",
     .initial = "20000",
     .minimum = 1,
     .maximum = 1e12,
     .help = "one block in this many survives"},
    {0},
};

const struct workload pinned_arenas_workload = {
    .name = "pinned-arenas",
    .help = "frees a burst of 4 million blocks but for a few; shows RSS far above live bytes, and "
            "more so with larger arenas",
    .item = "block",
    .reach = REACHES_ALLOCATOR,
    .settings = settings,
    .state_size = sizeof(struct block_chain),
    .work = work,
    .finish = finish,
};
