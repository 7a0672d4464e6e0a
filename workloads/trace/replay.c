/* Replays a trace. With the clock stopped, a batch of events is decoded into steps; with it
 * running, a loop that does little but call the allocator runs them. */
#include "workloads/touch.h"
#include "workloads/trace/reader.h"
#include "workloads/workload.h"

enum {
    BATCH_WORDS = 1 << 16, /* half a megabyte: it stays in cache, and makes pauses rare */
    MAX_STEP_WORDS = 3,
};

/* A step is one word: a code in its low 16 bits, then 16 bits of offset, then a slot. A code from 1
 * to TOUCH_STRIDE is the size of a malloc, which writes the block's first byte and the one at the
 * offset. Codes after CODE_END carry a trace_request, and two more words: the size and the old
 * size.
 *
 * Most of what replay costs is branches that the processor cannot predict. So one path serves every
 * malloc of up to a page, and the loops are unrolled, which gives each place in a run its own
 * branch. */
enum {
    CODE_FREE = 0,
    CODE_END = TOUCH_STRIDE + 1,
    CODE_REQUEST,
    LARGEST_TOUCHED_ONCE = 512,
};

struct replay {
    struct trace_reader reader;
    void **blocks; /* by slot */
    uint64_t *batch;
};

static bool check_file(const char *path, const char *text, struct fault *fault)
{
    (void)text;
    return trace_check(path, fault);
}

static bool decode_batch(struct replay *replay, uint64_t last_event, struct fault *fault)
{
    uint64_t *next = replay->batch;
    const uint64_t *end = next + BATCH_WORDS - MAX_STEP_WORDS;
    while (next < end && replay->reader.events_read < last_event) {
        struct trace_event event;
        if (!trace_reader_next(&replay->reader, &event, fault)) {
            return false;
        }
        uint64_t slot = (uint64_t)event.slot << 32;
        if (event.request == TRACE_FREE) {
            *next++ = slot | CODE_FREE;
        } else if (event.request == TRACE_MALLOC && event.size > 0 && event.size < CODE_END) {
            uint64_t offset = event.size > LARGEST_TOUCHED_ONCE ? event.size - 1 : 0;
            *next++ = slot | offset << 16 | event.size;
        } else {
            *next++ = slot | (CODE_REQUEST + event.request);
            *next++ = event.size;
            *next++ = event.old_size;
        }
    }
    *next = CODE_END;
    return true;
}

static bool run_request(const struct allocator *allocator, enum trace_request request, void **slot,
                        size_t size, size_t old_size)
{
    uint8_t *block = request == TRACE_REALLOC  ? allocator_realloc(allocator, *slot, size)
                     : request == TRACE_CALLOC ? allocator_calloc(allocator, 1, size)
                                               : allocator_malloc(allocator, size);
    if (!block) {
        return false;
    }
    if (size - 1 < TOUCH_STRIDE) {
        block[0] = 1;
        block[size - 1] = 1;
    } else {
        touch_pages(block, old_size, size, 1);
    }
    *slot = block;
    return true;
}

/* False if the allocator runs out of memory. */
static __attribute__((noinline)) bool run_batch(const struct allocator *allocator,
                                                const uint64_t *next, void **blocks)
{
    uint64_t step = *next;
    for (;;) {
#pragma GCC unroll 8
        for (; (uint16_t)(step - 1) < TOUCH_STRIDE; step = *++next) {
            uint8_t *block = allocator_malloc(allocator, (uint16_t)step);
            if (__builtin_expect(!block, 0)) {
                return false;
            }
            block[0] = 1;
            block[(uint32_t)step >> 16] = 1;
            blocks[step >> 32] = block;
        }
#pragma GCC unroll 8
        for (; (uint16_t)step == CODE_FREE; step = *++next) {
            allocator_free(allocator, blocks[step >> 32]);
        }
        if (__builtin_expect((uint16_t)step >= CODE_END, 0)) {
            if ((uint16_t)step == CODE_END) {
                return true;
            }
            if (!run_request(allocator, (uint16_t)step - CODE_REQUEST, &blocks[step >> 32], next[1],
                             next[2])) {
                return false;
            }
            next += MAX_STEP_WORDS;
            step = *next;
        }
    }
}

static void free_survivors(struct run *run)
{
    struct replay *replay = run->state;
    for (uint32_t slot = 0; slot < replay->reader.slots.used; slot++) {
        if (slot_is_live(&replay->reader.slots, slot)) {
            allocator_free(&run->allocator, replay->blocks[slot]);
        }
    }
    live_bytes_set(run->live, 0, 0);
}

static bool start_reading(struct run *run)
{
    struct replay *replay = run->state;
    struct trace_reader *reader = &replay->reader;
    void *memory = run_scratch(run, 1, trace_reader_memory_size(reader));
    replay->blocks = run_scratch(run, reader->outline.slots, sizeof *replay->blocks);
    replay->batch = run_scratch(run, BATCH_WORDS, sizeof *replay->batch);
    if (!memory || !replay->blocks || !replay->batch) {
        return false;
    }
    trace_reader_start(reader, memory);
    /* A first batch brings the decompressor's code into the baseline RSS. */
    bool is_sound = decode_batch(replay, reader->outline.events, &run->fault);
    trace_reader_rewind(reader);
    return is_sound;
}

static bool prepare(struct run *run)
{
    struct replay *replay = run->state;
    if (!trace_reader_open(&replay->reader, run->path, &run->fault)) {
        return false;
    }
    if (!start_reading(run)) {
        trace_reader_close(&replay->reader);
        return false;
    }
    return true;
}

/* Untimed. Past the end of the trace, it frees what is live and starts again. */
static bool load_batch(struct run *run, uint64_t total)
{
    struct replay *replay = run->state;
    struct trace_reader *reader = &replay->reader;
    if (reader->events_read == reader->outline.events) {
        free_survivors(run);
        trace_reader_rewind(reader);
    }
    uint64_t first = reader->events_read;
    uint64_t last = first + (total - run->items);
    if (!decode_batch(replay, last < reader->outline.events ? last : reader->outline.events,
                      &run->fault)) {
        return false;
    }
    run->items += reader->events_read - first;
    live_bytes_set(run->live, (int64_t)reader->slots.live_bytes, (int64_t)reader->slots.peak_bytes);
    return true;
}

static bool work(struct run *run)
{
    struct replay *replay = run->state;
    uint64_t total = run_scaled(run, (int64_t)replay->reader.outline.events);
    bool is_sound = true;
    run->items = 0;
    while (is_sound && run->items < total) {
        run->clock.pause(run->clock.context);
        is_sound = load_batch(run, total);
        run->clock.resume(run->clock.context);
        is_sound = is_sound && (run_batch(&run->allocator, replay->batch, replay->blocks) ||
                                run_out_of_memory(run));
    }
    if (!is_sound) {
        trace_reader_close(&replay->reader);
    }
    return is_sound;
}

static bool finish(struct run *run)
{
    struct replay *replay = run->state;
    free_survivors(run);
    trace_reader_close(&replay->reader);
    return true;
}

const struct workload trace_workload = {
    .name = "trace",
    .help = "replays the allocations of a real program, as `pymembench record` captured them",
    .item = "event",
    .reach = REACHES_ALLOCATOR,
    .state_size = sizeof(struct replay),
    .prepare = prepare,
    .work = work,
    .finish = finish,
    .extension = ".trace",
    .check_file = check_file,
};
