/* Workloads whose right readings are known, and ones that go wrong on purpose. They take the place
 * of workloads/registry.c in build/tests/pymembench-known. */
#include "allocators/pymalloc/pymalloc.h"
#include "gc/model.h"
#include "gc/objects.h"
#include "workloads/registry.h"

#include <signal.h>
#include <string.h>
#include <time.h>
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

/* By another clock than the meters'. */
static int64_t read_clock_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static void use_processor(int64_t duration_ns)
{
    int64_t end_ns = read_clock_ns(CLOCK_THREAD_CPUTIME_ID) + duration_ns;
    while (read_clock_ns(CLOCK_THREAD_CPUTIME_ID) < end_ns) {
    }
}

static struct stall {
    struct allocator inner;
    bool is_armed;
} stall;

static void stalling_free(void *context, void *block)
{
    if (stall.is_armed) {
        use_processor(INJECTED_PAUSE_NS);
        stall.is_armed = false;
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
        int64_t start = read_clock_ns(CLOCK_MONOTONIC);
        heap_collect(run->heap, is_slow);
        if (is_slow) {
            run_report(run, "stalled_collection_ns",
                       (double)(read_clock_ns(CLOCK_MONOTONIC) - start));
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

/* 200 ms of CPU time, and when that began and ended. */
static bool spin_work(struct run *run)
{
    run_report(run, "began_ns", (double)read_clock_ns(CLOCK_MONOTONIC));
    use_processor(run_scaled(run, 200000000));
    run_report(run, "ended_ns", (double)read_clock_ns(CLOCK_MONOTONIC));
    run->items = 1;
    return true;
}

static bool sleep_work(struct run *run)
{
    for (run->items = 0; run->items < 10; run->items++) {
        use_processor(2000000);
        usleep(10000);
    }
    return true;
}

/* With seed 1 pymalloc's cell takes 16 MiB more than any other. With other seeds it takes less. */
static bool seeded_work(struct run *run)
{
    struct allocator_statistics statistics = {0};
    allocator_free(&run->allocator, allocator_malloc(&run->allocator, 1));
    allocator_statistics(&run->allocator, &statistics);
    size_t size = (run->random.state == 1) == (statistics.arenas_mapped > 0) ? 32 * MIB : 16 * MIB;
    char *block = allocator_malloc(&run->allocator, size);
    if (!block) {
        return run_out_of_memory(run);
    }
    memset(block, (int)random_next(&run->random), size);
    usleep(20000);
    allocator_free(&run->allocator, block);
    run->items = 1;
    return true;
}

/* Whether calls reach pymalloc directly, without the jump that a library's malloc has. */
static bool direct_work(struct run *run)
{
    struct config config = {0};
    struct allocator plain;
    if (!settings_bind(pymalloc_backend.settings, run->heap->model.defaults, NULL, &config,
                       &run->fault) ||
        !pymalloc_backend.open(&config, &plain, &run->fault)) {
        return false;
    }
    run_report(run, "direct_calls",
               (plain.malloc == run->allocator.malloc) + (plain.free == run->allocator.free) +
                   (plain.calloc == run->allocator.calloc) +
                   (plain.realloc == run->allocator.realloc));
    run->items = 1;
    return true;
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
    &(const struct workload){"spin", "", "spin", .work = spin_work},
    &(const struct workload){"sleep", "", "sleep", .work = sleep_work},
    &(const struct workload){"seeded", "", "block", .work = seeded_work},
    &(const struct workload){"direct", "", "call", REACHES_OBJECTS, .work = direct_work},
    &(const struct workload){"crash", "", "", .work = crash_work},
    &(const struct workload){"hang", "", "", .work = hang_work},
    &(const struct workload){"hog", "", "", .work = hog_work},
    &(const struct workload){"leak", "", "", REACHES_OBJECTS, .work = leak_work},
    NULL,
};

const struct workload *const file_workloads[] = {NULL};
