/* Usage: replay_cost FILE.trace
 * Replays a trace on an allocator that does nothing. What is left is replay's own loop and the
 * indirect calls, so it also times as many calls from a bare loop. Prints nanoseconds an event:
 * the replay, the bare calls, and the decoding that is left out of the timing. Then the number
 * of events, and the bytes of replay's own tables. */
#include "allocators/clock.h"
#include "allocators/pages.h"
#include "workloads/workload.h"

#include <stdio.h>

enum {
    LARGEST_BLOCK = 1 << 30
};

extern const struct workload trace_workload;

static void *same_block(void *context, size_t size)
{
    return size <= LARGEST_BLOCK ? context : NULL;
}

static void *same_zeroed_block(void *context, size_t count, size_t size)
{
    return same_block(context, count * size);
}

static void *same_resized_block(void *context, void *block, size_t size)
{
    (void)block;
    return same_block(context, size);
}

static void keep_block(void *context, void *block)
{
    (void)context;
    (void)block;
}

static void pause_clock(void *paused_ns)
{
    *(int64_t *)paused_ns -= clock_now_ns();
}

static void resume_clock(void *paused_ns)
{
    *(int64_t *)paused_ns += clock_now_ns();
}

static int64_t time_bare_calls(const struct allocator *allocator, uint64_t calls)
{
    int64_t start_ns = clock_now_ns();
    for (uint64_t done = 0; done < calls; done += 2) {
        allocator_free(allocator, allocator_malloc(allocator, 64));
    }
    return clock_now_ns() - start_ns;
}

int main(int count, char **arguments)
{
    if (count != 2) {
        fputs("usage: replay_cost FILE.trace\n", stderr);
        return 2;
    }
    int64_t paused_ns = 0;
    struct live_bytes live = {0};
    struct run run = {
        .path = arguments[1],
        .scale = 1,
        .allocator = {pages_map(LARGEST_BLOCK), same_block, same_zeroed_block, same_resized_block,
                      keep_block},
        .live = &live,
        .clock = {&paused_ns, pause_clock, resume_clock},
    };
    run.state = run_scratch(&run, 1, trace_workload.state_size);
    bool is_ready = run.state && trace_workload.prepare(&run);
    int64_t start_ns = clock_now_ns();
    if (!is_ready || !trace_workload.work(&run)) {
        fprintf(stderr, "replay_cost: %s\n", run.fault.message);
        return 1;
    }
    int64_t timed_ns = clock_now_ns() - start_ns - paused_ns;
    double events = (double)run.items;
    printf("%.3f %.3f %.3f %.0f %.0f\n", (double)timed_ns / events,
           (double)time_bare_calls(&run.allocator, run.items) / events, (double)paused_ns / events,
           events, (double)run_scratch_bytes(&run));
    return 0;
}
