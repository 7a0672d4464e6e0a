/* Each step frees a random one of the live blocks and allocates another of a random size, so
 * lifetimes are geometric. The steps are drawn ahead and run in rounds: the timed loop only reads
 * them. */
#include "workloads/touch.h"
#include "workloads/workload.h"

enum {
    DEFAULT_STEPS = 20000000,
    MIN_ROUND = 1 << 15, /* too long for a branch predictor to learn */
    ROUND_PER_BLOCK = 8, /* so that nearly every block is replaced in a round */
};

struct size_mix_config {
    int64_t blocks;
    int64_t max_size;
};

struct step {
    uint32_t slot;
    uint32_t size;
};

struct size_mix {
    uint8_t **blocks;
    uint32_t *first_sizes;
    uint32_t *last_sizes;
    struct step *round;
    int64_t round_length;
    int64_t steps;
    int64_t final_bytes;
    int64_t peak_bytes;
};

/* Its first byte tells the block's slot. */
static inline void mark(uint8_t *block, size_t size, uint32_t slot)
{
    *block = (uint8_t)slot;
    if (__builtin_expect(size > TOUCH_STRIDE, 0)) {
        touch_pages(block, 0, size, (uint8_t)slot);
    }
}

static int64_t smaller(int64_t left, int64_t right)
{
    return left < right ? left : right;
}

/* Every round after the first starts from the same sizes, so two whole ones reach the peak. */
static void predict_live_bytes(struct size_mix *mix, int64_t blocks)
{
    int64_t bytes = 0;
    for (int64_t slot = 0; slot < blocks; slot++) {
        mix->last_sizes[slot] = mix->first_sizes[slot];
        bytes += mix->first_sizes[slot];
    }
    mix->peak_bytes = bytes;
    int64_t steps = smaller(mix->steps, 2 * mix->round_length + mix->steps % mix->round_length);
    for (int64_t done = 0; done < steps; done++) {
        struct step step = mix->round[done % mix->round_length];
        bytes += (int64_t)step.size - mix->last_sizes[step.slot];
        mix->last_sizes[step.slot] = step.size;
        mix->peak_bytes = bytes > mix->peak_bytes ? bytes : mix->peak_bytes;
    }
    mix->final_bytes = bytes;
}

static bool prepare(struct run *run)
{
    const struct size_mix_config *config = run->config;
    struct size_mix *mix = run->state;
    int64_t wanted = config->blocks * ROUND_PER_BLOCK;
    mix->round_length = wanted > MIN_ROUND ? wanted : MIN_ROUND;
    mix->steps = run_scaled(run, DEFAULT_STEPS);
    mix->blocks = run_scratch(run, config->blocks, sizeof *mix->blocks);
    mix->first_sizes = run_scratch(run, config->blocks, sizeof *mix->first_sizes);
    mix->last_sizes = run_scratch(run, config->blocks, sizeof *mix->last_sizes);
    mix->round = run_scratch(run, mix->round_length, sizeof *mix->round);
    if (!mix->blocks || !mix->first_sizes || !mix->last_sizes || !mix->round) {
        return false;
    }
    for (int64_t slot = 0; slot < config->blocks; slot++) {
        mix->first_sizes[slot] = 1 + random_below(&run->random, config->max_size);
    }
    for (int64_t index = 0; index < mix->round_length; index++) {
        mix->round[index].slot = random_below(&run->random, config->blocks);
        mix->round[index].size = 1 + random_below(&run->random, config->max_size);
    }
    predict_live_bytes(mix, config->blocks);
    return true;
}

static bool warm_up(struct run *run)
{
    const struct size_mix_config *config = run->config;
    struct size_mix *mix = run->state;
    for (int64_t slot = 0; slot < config->blocks; slot++) {
        mix->blocks[slot] = allocator_malloc(&run->allocator, mix->first_sizes[slot]);
        if (!mix->blocks[slot]) {
            return run_out_of_memory(run);
        }
        mark(mix->blocks[slot], mix->first_sizes[slot], (uint32_t)slot);
        live_bytes_add(run->live, mix->first_sizes[slot]);
    }
    return true;
}

static bool work(struct run *run)
{
    const struct size_mix *mix = run->state;
    const struct allocator allocator = run->allocator;
    uint8_t **blocks = mix->blocks;
    for (int64_t left = mix->steps; left > 0; left -= mix->round_length) {
        const struct step *end = mix->round + smaller(left, mix->round_length);
        for (const struct step *step = mix->round; step < end; step++) {
            allocator_free(&allocator, blocks[step->slot]);
            uint8_t *block = allocator_malloc(&allocator, step->size);
            if (!block) {
                return run_out_of_memory(run);
            }
            blocks[step->slot] = block;
            mark(block, step->size, step->slot);
        }
    }
    live_bytes_set(run->live, mix->final_bytes, mix->peak_bytes);
    run->items = mix->steps;
    return true;
}

static bool finish(struct run *run)
{
    const struct size_mix_config *config = run->config;
    const struct size_mix *mix = run->state;
    bool intact = true;
    for (int64_t slot = 0; slot < config->blocks; slot++) {
        intact &= *mix->blocks[slot] == (uint8_t)slot;
        allocator_free(&run->allocator, mix->blocks[slot]);
        live_bytes_remove(run->live, mix->last_sizes[slot]);
    }
    return intact || FAULT(&run->fault, "a live block was overwritten");
}

static const struct setting settings[] = {
    {.name = "blocks",
     .kind = SETTING_INTEGER,
     .offset = offsetof(struct size_mix_config, blocks),
     .unit = "blocks",
     .initial = "4096",
     .minimum = 1,
     .maximum = 1e8,
     .help = "how many are live at once, which is also their mean lifetime in steps"},
    {.name = "max-size",
     .kind = SETTING_SIZE,
     .offset = offsetof(struct size_mix_config, max_size),
     .initial = "512",
     .minimum = 1,
     .maximum = 1 << 20,
     .help = "sizes are uniform from 1 byte to this"},
    {0},
};

const struct workload size_mix_workload = {
    .name = "size-mix",
    .help = "frees and allocates blocks of random sizes and lifetimes; shows an allocator's raw "
            "speed",
    .item = "block",
    .reach = REACHES_ALLOCATOR,
    .settings = settings,
    .state_size = sizeof(struct size_mix),
    .prepare = prepare,
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
};
