/* Each step frees a random one of the live blocks and allocates another of a random size, so
 * lifetimes are geometric. The steps are drawn ahead and run in rounds: the timed loop only reads
 * them. */
#include "workloads/touch.h"
#include "workloads/workload.h"

#include <math.h>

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
    uint32_t *sizes; /* of the blocks, between two calls of `work` */
    struct step *round;
    int64_t round_length;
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
static void follow_live_bytes(struct run *run, int64_t first, int64_t steps)
{
    struct size_mix *mix = run->state;
    int64_t bytes = live_bytes_now(run->live);
    int64_t peak_bytes = bytes;
    int64_t end = first + smaller(steps, 2 * mix->round_length + steps % mix->round_length);
    for (int64_t done = first; done < end; done++) {
        struct step step = mix->round[done % mix->round_length];
        bytes += (int64_t)step.size - mix->sizes[step.slot];
        mix->sizes[step.slot] = step.size;
        peak_bytes = bytes > peak_bytes ? bytes : peak_bytes;
    }
    live_bytes_set(run->live, bytes, peak_bytes);
}

static bool prepare(struct run *run)
{
    const struct size_mix_config *config = run->config;
    struct size_mix *mix = run->state;
    int64_t wanted = config->blocks * ROUND_PER_BLOCK;
    mix->round_length = wanted > MIN_ROUND ? wanted : MIN_ROUND;
    mix->blocks = run_scratch(run, config->blocks, sizeof *mix->blocks);
    mix->sizes = run_scratch(run, config->blocks, sizeof *mix->sizes);
    mix->round = run_scratch(run, mix->round_length, sizeof *mix->round);
    if (!mix->blocks || !mix->sizes || !mix->round) {
        return false;
    }
    for (int64_t slot = 0; slot < config->blocks; slot++) {
        mix->sizes[slot] = 1 + random_below(&run->random, config->max_size);
    }
    for (int64_t index = 0; index < mix->round_length; index++) {
        mix->round[index].slot = random_below(&run->random, config->blocks);
        mix->round[index].size = 1 + random_below(&run->random, config->max_size);
    }
    return true;
}

static bool warm_up(struct run *run)
{
    const struct size_mix_config *config = run->config;
    struct size_mix *mix = run->state;
    for (int64_t slot = 0; slot < config->blocks; slot++) {
        mix->blocks[slot] = allocator_malloc(&run->allocator, mix->sizes[slot]);
        if (!mix->blocks[slot]) {
            return run_out_of_memory(run);
        }
        mark(mix->blocks[slot], mix->sizes[slot], (uint32_t)slot);
        live_bytes_add(run->live, mix->sizes[slot]);
    }
    return true;
}

static bool work(struct run *run)
{
    const struct size_mix *mix = run->state;
    const struct allocator allocator = run->allocator;
    uint8_t **blocks = mix->blocks;
    int64_t steps = run_scaled(run, DEFAULT_STEPS);
    int64_t first = (int64_t)run->items % mix->round_length;
    const struct step *step = mix->round + first;
    for (int64_t left = first + steps; left > 0; left -= mix->round_length, step = mix->round) {
        for (const struct step *end = mix->round + smaller(left, mix->round_length); step < end;
             step++) {
            allocator_free(&allocator, blocks[step->slot]);
            uint8_t *block = allocator_malloc(&allocator, step->size);
            if (!block) {
                return run_out_of_memory(run);
            }
            blocks[step->slot] = block;
            mark(block, step->size, step->slot);
        }
    }
    run->clock.pause(run->clock.context);
    follow_live_bytes(run, first, steps);
    run->clock.resume(run->clock.context);
    run->items += steps;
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
        live_bytes_remove(run->live, mix->sizes[slot]);
    }
    return intact || FAULT(&run->fault, "a live block was overwritten");
}

/* The heap has aged once every block has been replaced several times. */
static double steady_scale(const void *untyped)
{
    const struct size_mix_config *config = untyped;
    return fmax(1, (double)config->blocks * ROUND_PER_BLOCK / DEFAULT_STEPS);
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
    .steady_scale = steady_scale,
};
