/* Workloads whose right readings are known, and ones that go wrong on purpose. They take the place
 * of workloads/registry.c in build/tests/pymembench-known. */
#include "allocators/clock.h"
#include "gc/objects.h"
#include "workloads/registry.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

enum {
    MIB = 1 << 20,
    TOUCHED_MIB = 256,
    INJECTED_PAUSE_NS = 20000000,
};

/* Peaks at 256 MiB, and keeps a quarter. */
static bool touch_work(struct run *run)
{
    char **blocks = run->state;
    for (size_t index = 0; index < TOUCHED_MIB / 4; index++) {
        blocks[index] = allocator_malloc(&run->allocator, 4 * MIB);
        if (!blocks[index]) {
            return run_out_of_memory(run);
        }
        memset(blocks[index], 1, 4 * MIB);
        live_bytes_add(run->live, 4 * MIB);
    }
    for (size_t index = TOUCHED_MIB / 16; index < TOUCHED_MIB / 4; index++) {
        allocator_free(&run->allocator, blocks[index]);
        live_bytes_remove(run->live, 4 * MIB);
    }
    run->items = TOUCHED_MIB;
    return true;
}

static bool touch_finish(struct run *run)
{
    char **blocks = run->state;
    for (size_t index = 0; index < TOUCHED_MIB / 16; index++) {
        allocator_free(&run->allocator, blocks[index]);
        live_bytes_remove(run->live, 4 * MIB);
    }
    return true;
}

static struct stall {
    struct allocator inner;
    bool is_armed;
} stall;

static void stalling_free(void *context, void *block)
{
    for (int64_t end = clock_now_ns() + INJECTED_PAUSE_NS; stall.is_armed;) {
        stall.is_armed = clock_now_ns() < end;
    }
    stall.inner.free(context, block);
}

/* 1000 collections of one cycle each. In one of them, of generation 1, a free takes 20 ms. */
static bool pause_work(struct run *run)
{
    stall.inner = run->heap->allocator;
    run->heap->allocator.free = stalling_free;
    for (run->items = 0; run->items < 1000; run->items++) {
        struct object *list = list_new(run->heap);
        if (!list || !list_append(run->heap, list, list)) {
            return run_out_of_memory(run);
        }
        object_release(run->heap, list);
        bool is_slow = run->items == 500;
        stall.is_armed = is_slow;
        int64_t start = clock_now_ns();
        heap_collect(run->heap, is_slow);
        if (is_slow) {
            run_report(run, "stalled_collection_ns", (double)(clock_now_ns() - start));
        }
    }
    return true;
}

/* The loop of a workload with nothing in it. */
static bool empty_work(struct run *run)
{
    uint64_t count = (uint64_t)run_scaled(run, 1000000);
    for (uint64_t done = 0; done < count; done++) {
        __asm__ volatile("" : "+r"(done));
    }
    run->items = count;
    return true;
}

/* The same loop with the clock stopped, then running. */
static bool paused_work(struct run *run)
{
    run->clock.pause(run->clock.context);
    empty_work(run);
    usleep(300000);
    run->clock.resume(run->clock.context);
    return empty_work(run);
}

static bool crash_work(struct run *run)
{
    (void)run;
    return raise(SIGSEGV) == 0;
}

/* With a child, which must not be left behind either. */
static bool hang_work(struct run *run)
{
    (void)run;
    return fork() >= 0 && pause() == 0;
}

static bool hog_work(struct run *run)
{
    for (char *block; (block = allocator_malloc(&run->allocator, MIB));) {
        memset(block, 1, MIB);
    }
    return run_out_of_memory(run);
}

static bool leak_work(struct run *run)
{
    run->items = 1;
    return list_new(run->heap) != NULL;
}

const struct workload *const workloads[] = {
    &(const struct workload){"touch", "", "MiB", .state_size = TOUCHED_MIB * sizeof(char *),
                             .work = touch_work, .finish = touch_finish},
    &(const struct workload){"pause", "", "cycle", REACHES_COLLECTOR, .work = pause_work},
    &(const struct workload){"empty", "", "operation", .work = empty_work},
    &(const struct workload){"paused", "", "operation", .work = paused_work},
    &(const struct workload){"crash", "", "", .work = crash_work},
    &(const struct workload){"hang", "", "", .work = hang_work},
    &(const struct workload){"hog", "", "", .work = hog_work},
    &(const struct workload){"leak", "", "", REACHES_OBJECTS, .work = leak_work},
    NULL,
};

const struct workload *const file_workloads[] = {NULL};

const struct workload *workload_find(const char *name)
{
    const struct workload *const *workload = workloads;
    while (*workload && strcmp((*workload)->name, name) != 0) {
        workload++;
    }
    return *workload;
}
