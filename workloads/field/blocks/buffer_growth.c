/* A server that gathers streams: each connection appends chunks to a buffer until its message is
 * whole, and drops it. Small records that outlive the buffers are allocated in between. */
#include "workloads/field/blocks/block_chain.h"

enum {
    DEFAULT_APPENDS = 8000,
    MIN_CHUNK = 1024,
    MAX_CHUNK = 64 * 1024,
    MIN_RECORD = 32,
    MAX_RECORD = 1024,
    APPENDS_PER_RECORD = 4,
};

struct buffer_growth_config {
    int64_t buffers;
    int64_t buffer_size;
};

struct buffer {
    uint8_t *bytes;
    size_t size;
    size_t whole_size;
    uint8_t mark; /* what its first and last bytes hold */
};

struct buffer_growth {
    struct buffer *buffers;
    struct block_chain records;
};

static bool prepare(struct run *run)
{
    const struct buffer_growth_config *config = run->config;
    struct buffer_growth *growth = run->state;
    growth->buffers = run_scratch(run, config->buffers, sizeof *growth->buffers);
    return growth->buffers;
}

static void drop(struct run *run, struct buffer *buffer)
{
    allocator_free(&run->allocator, buffer->bytes);
    live_bytes_remove(run->live, buffer->size);
    *buffer = (struct buffer){0};
}

static bool append(struct run *run, struct buffer *buffer)
{
    const struct buffer_growth_config *config = run->config;
    if (!buffer->bytes) {
        buffer->whole_size = 1 + random_below(&run->random, config->buffer_size);
        buffer->mark = (uint8_t)random_next(&run->random);
    }
    size_t chunk = MIN_CHUNK + random_below(&run->random, MAX_CHUNK - MIN_CHUNK);
    uint8_t *bytes = allocator_realloc(&run->allocator, buffer->bytes, buffer->size + chunk);
    if (!bytes) {
        return run_out_of_memory(run);
    }
    if (buffer->size && (bytes[0] != buffer->mark || bytes[buffer->size - 1] != buffer->mark)) {
        return FAULT(&run->fault, "realloc lost a buffer's contents");
    }
    touch_pages(bytes, buffer->size, buffer->size + chunk, buffer->mark);
    live_bytes_add(run->live, chunk);
    buffer->bytes = bytes;
    buffer->size += chunk;
    if (buffer->size >= buffer->whole_size) {
        drop(run, buffer);
    }
    return true;
}

static bool work(struct run *run)
{
    const struct buffer_growth_config *config = run->config;
    struct buffer_growth *growth = run->state;
    int64_t appends = run_scaled(run, DEFAULT_APPENDS);
    for (int64_t index = 0; index < appends; index++) {
        if (!append(run, &growth->buffers[random_below(&run->random, config->buffers)])) {
            return false;
        }
        if (index % APPENDS_PER_RECORD == 0) {
            size_t size = MIN_RECORD + random_below(&run->random, MAX_RECORD - MIN_RECORD);
            if (!chain_extend(&growth->records, &run->allocator, size)) {
                return run_out_of_memory(run);
            }
            live_bytes_add(run->live, size);
        }
    }
    for (int64_t index = 0; index < config->buffers; index++) {
        drop(run, &growth->buffers[index]);
    }
    run->items = appends;
    return true;
}

static bool finish(struct run *run)
{
    struct buffer_growth *growth = run->state;
    return run_free_chain(run, &growth->records);
}

static const struct setting settings[] = {
    {.name = "buffers",
     .kind = SETTING_INTEGER,
     .offset = offsetof(struct buffer_growth_config, buffers),
     .unit = "buffers",
     .initial = "16",
     .minimum = 1,
     .maximum = 1e6,
     .help = "how many grow at once"},
    {.name = "buffer-size",
     .kind = SETTING_SIZE,
     .offset = offsetof(struct buffer_growth_config, buffer_size),
     .initial = "4M",
     .minimum = 1,
     .maximum = 1LL << 36,
     .help = "each is dropped at a random size up to this"},
    {0},
};

const struct workload buffer_growth_workload = {
    .name = "buffer-growth",
    .help = "grows buffers to megabytes by realloc, among small survivors; shows free memory "
            "trapped in the heap once the buffers are gone",
    .item = "append",
    .reach = REACHES_ALLOCATOR,
    .settings = settings,
    .state_size = sizeof(struct buffer_growth),
    .prepare = prepare,
    .work = work,
    .finish = finish,
};
