#include "harness/injected/heap/events.h"

#include "harness/injected/common/python_hooks.h"
#include "harness/injected/heap/backlog.h"
#include "harness/injected/heap/free_lists.h"
#include "harness/injected/heap/large.h"

#include <stdlib.h>
#include <string.h>

enum {
    STEP_RANGE = 16,         /* net births, up or down, that end a step */
    STEP_BYTES = 128 * 1024, /* net bytes that end a step */
    MOST_DEATH_GROUPS = 48,
    AGE_PRECISION = 16, /* deaths share a group if their ages differ by at most 1/16 */
    SMALL_LIMIT = 512,
    SMALL_TABLE_SIZE = 128,
    ALIGNMENT = 16,
    POOL_SIZE_INDEX = 9, /* the place of the size class among a pool header's 32-bit words */
    TRACE_CREATE = 0,
    TRACE_DESTROY = 1,
    COLLECTION_SCHEDULED = 1 << 4, /* in eval_breaker; the next safe point clears it */
};

/* The start of a PyThreadState. */
struct thread_state {
    void *neighbours[2];
    void *interpreter;
    _Atomic uintptr_t eval_breaker;
};

static struct step {
    struct movement {
        int32_t net;
        int32_t highest; /* for class 0, at a safe point */
        int32_t lowest;
    } classes[HEAP_CLASSES];
    uint32_t moved; /* a bit for each class */
    bool is_full;
    int64_t net;
    int64_t net_at_safe_point;
    int64_t births;
    int64_t tracked;
    struct byte_counts start;
    size_t death_groups;
    int64_t deaths[MOST_DEATH_GROUPS][2];
} step;

struct recorder recorder;

static void (*tell_of_step)(int64_t births, int64_t bytes);
static struct python_arena_allocator arenas;
static int64_t peaks[STATUS_NUMBERS];
static bool awaits_safe_point;

/* A tuple is resized by realloc, and then announced as if it were new. From 3.14 its death is
 * announced first. */
static void *resized_block;
static void *last_dead_block;
static int last_dead_class;

struct byte_counts events_bytes(void)
{
    return (struct byte_counts){recorder.small, large_bytes.now};
}

static int64_t larger(int64_t left, int64_t right)
{
    return left > right ? left : right;
}

static void restart_highest(void)
{
    recorder.small_highest = recorder.small;
    atomic_store_explicit(&large_bytes.highest, large_bytes.now, memory_order_relaxed);
}

void events_end_step(void)
{
    struct byte_counts now = events_bytes();
    struct byte_counts highest = {larger(recorder.small_highest, now.small),
                                  larger(large_bytes.highest, now.large)};
    int64_t numbers[HEAP_MAX_NUMBERS];
    numbers[STEP_BIRTHS] = step.births;
    numbers[STEP_TRACKED] = step.tracked;
    numbers[STEP_TAIL] = larger(step.net - step.net_at_safe_point, 0);
    numbers[STEP_SMALL] = now.small - step.start.small;
    numbers[STEP_LARGE] = now.large - step.start.large;
    numbers[STEP_SMALL_EXCESS] = highest.small - now.small;
    numbers[STEP_LARGE_EXCESS] = highest.large - now.large;
    size_t count = STEP_CLASSES;
    for (uint32_t left = step.moved; left; left &= left - 1) {
        struct movement *movement = &step.classes[__builtin_ctz(left)];
        numbers[count++] = __builtin_ctz(left);
        numbers[count++] = movement->net;
        numbers[count++] = larger(movement->highest, movement->net);
        numbers[count++] = movement->lowest;
        *movement = (struct movement){0};
    }
    numbers[STEP_CLASS_COUNT] = (int64_t)(count - STEP_CLASSES) / 4;
    memcpy(numbers + count, step.deaths, step.death_groups * sizeof *step.deaths);
    backlog_add_step(numbers, count + 2 * step.death_groups);

    peaks[STATUS_PEAK_SMALL] = larger(peaks[STATUS_PEAK_SMALL], highest.small);
    peaks[STATUS_PEAK_LARGE] = larger(peaks[STATUS_PEAK_LARGE], highest.large);
    peaks[STATUS_PEAK_BYTES] = larger(peaks[STATUS_PEAK_BYTES], highest.small + highest.large);
    step.moved = 0;
    step.is_full = false;
    step.net = step.net_at_safe_point = step.births = step.tracked = 0;
    step.death_groups = 0;
    step.start = now;
    restart_highest();
}

void events_discount(struct byte_counts freed)
{
    step.start.small -= freed.small;
    step.start.large -= freed.large;
    restart_highest();
}

void events_read_peaks(int64_t *status)
{
    for (int each = STATUS_PEAK_SMALL; each <= STATUS_PEAK_BYTES; each++) {
        status[each] = peaks[each];
    }
}

/* Each birth sets the flag that schedules a collection. The interpreter clears the flag at its next
 * safe point, and collects only if the recorder wants that. So a cleared flag shows where the
 * program's own collections could have run. */
static inline struct thread_state *pass_safe_point(void)
{
    struct thread_state *thread = python.thread_state();
    if (recorder.phase != RECORDER_RUNNING || thread->eval_breaker & COLLECTION_SCHEDULED) {
        return thread;
    }
    awaits_safe_point = false;
    step.classes->highest = (int32_t)larger(step.classes->highest, step.classes->net);
    int64_t bytes = recorder.small + large_bytes.now - step.start.small - step.start.large;
    if (step.is_full || llabs(step.net) >= STEP_RANGE || llabs(bytes) >= STEP_BYTES) {
        int64_t births = step.net;
        events_end_step();
        tell_of_step(births, bytes);
    }
    step.net_at_safe_point = step.net;
    return thread;
}

/* 0 for a block outside the pools. Such a block comes from malloc, and large.c counts it. */
static inline int64_t small_size(const struct shadow *shadow, const void *block)
{
    const char *pool = (const char *)block - (uintptr_t)block % (1 << POOL_SHIFT);
    return shadow && shadow->is_pool ? (((const uint32_t *)pool)[POOL_SIZE_INDEX] + 1) * ALIGNMENT
                                     : 0;
}

/* A dict's table has a free list too. */
static int64_t spare_size(const void *block, int class)
{
    return small_size(shadow_find(block), block) + (class == DICT_CLASS ? SMALL_TABLE_SIZE : 0);
}

static void add_death(int64_t age)
{
    size_t group = step.death_groups;
    while (group > 0 && llabs(step.deaths[group - 1][0] - age) * AGE_PRECISION > age) {
        group--;
    }
    if (group == 0 && step.death_groups < MOST_DEATH_GROUPS) {
        group = ++step.death_groups;
        step.deaths[group - 1][0] = age;
        step.deaths[group - 1][1] = 0;
        step.is_full |= group == MOST_DEATH_GROUPS / 2;
    }
    step.deaths[group ? group - 1 : MOST_DEATH_GROUPS - 1][1]++;
}

/* The arguments of the collector's callbacks are born just before a collection, and die in it. */
static bool dies_as_garbage(uint32_t birth)
{
    return recorder.phase == RECORDER_FREEING ? birth != recorder.step : birth + 1 < recorder.step;
}

static inline void die(void *block, uint32_t *place)
{
    uint32_t stamp = *place;
    uint32_t birth = stamp >> STAMP_FLAG_BITS;
    int class = class_at(block);
    *place = class ? STAMP_SPARE : 0;
    spares[class]++;
    recorder.events++;
    if (recorder.phase != RECORDER_RUNNING && dies_as_garbage(birth)) {
        struct garbage_group *group = &recorder.group;
        group->classes[class]++;
        recorder.spare_bytes += class ? spare_size(block, class) : 0;
        if (recorder.phase == RECORDER_COLLECTING && stamp_is_counted(stamp)) {
            backlog_account_for(birth);
            group->objects++;
            group->births += birth;
            group->holder = birth < group->holder ? birth : group->holder;
        }
        return;
    }
    struct movement *movement = &step.classes[class];
    if (--movement->net < movement->lowest) {
        movement->lowest = movement->net;
        step.moved |= 1U << class;
        step.is_full |= movement->net <= -STEP_RANGE;
    }
    step.net--;
    if (birth == recorder.step) {
        step.tracked--;
    } else if (stamp_is_counted(stamp)) {
        backlog_account_for(birth);
        add_death(recorder.step - birth);
    }
    last_dead_block = block;
    last_dead_class = class;
}

static inline void be_born(uint32_t *stamp, int class)
{
    struct movement *movement = &step.classes[class];
    if (++movement->net > movement->highest && class != 0) {
        movement->highest = movement->net;
    }
    step.moved |= 1U << class;
    step.is_full |= movement->net >= STEP_RANGE;
    step.net++;
    step.births++;
    step.tracked++;
    recorder.events++;
    *stamp = recorder.step << STAMP_FLAG_BITS;
    last_dead_block = NULL;
}

uint32_t events_count_late(void)
{
    step.tracked++;
    return recorder.step << STAMP_FLAG_BITS;
}

static __attribute__((noinline)) void trace_birth(void *block)
{
    struct thread_state *thread = pass_safe_point();
    if (thread->interpreter != recorder.interpreter) {
        recorder.cause = CAUSE_SUBINTERPRETER;
        recorder.phase = RECORDER_OFF;
    }
    if (recorder.phase == RECORDER_OFF) {
        return;
    }
    uint32_t *stamp = stamp_at(block);
    if (block != resized_block) {
        if (*stamp > STAMP_SPARE) { /* 3.13.0 does not announce every death: this one waited on a
                                       free list */
            die(block, stamp);
        }
        int class = class_at(block);
        bool is_reused = *stamp == STAMP_SPARE;
        be_born(stamp, class && free_list_was_asked(class, is_reused) ? class : 0);
        spares[class] -= is_reused;
    }
    resized_block = NULL;
    recorder.generations->count = recorder.wanted_count;
    if (!(thread->eval_breaker & COLLECTION_SCHEDULED)) {
        thread->eval_breaker |= COLLECTION_SCHEDULED;
    }
    awaits_safe_point = true;
}

static __attribute__((noinline)) void trace_death(void *block, uint32_t *stamp)
{
    if (awaits_safe_point) {
        pass_safe_point();
    }
    if (recorder.phase != RECORDER_OFF) {
        die(block, stamp);
    }
}

static int trace(struct python_object *object, int event, void *data)
{
    (void)data;
    if (event > TRACE_DESTROY || !is_container(object) || recorder.phase == RECORDER_OFF) {
        return 0;
    }
    void *block = block_of(object);
    if (event == TRACE_CREATE) {
        trace_birth(block);
        return 0;
    }
    /* A container without a free list dies when its memory is freed, as the collector's count falls
     * only then. */
    uint32_t *stamp = class_at(block) ? stamp_within(shadow_find(block), block) : NULL;
    if (stamp && *stamp > STAMP_SPARE) {
        trace_death(block, stamp);
    }
    return 0;
}

static inline void add_small(int64_t size)
{
    recorder.requests++;
    recorder.small += size;
    recorder.small_highest = larger(recorder.small_highest, recorder.small);
}

static inline int64_t rounded(size_t size)
{
    return size <= SMALL_LIMIT ? (int64_t)(size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT : 0;
}

static ALWAYS_INLINE void *resize(const struct python_allocator *inner, struct request request)
{
    void *block = request.block;
    int64_t old_size = small_size(shadow_find(block), block);
    uint32_t *stamp = stamp_within(shadow_find(block), block);
    void *moved = python_pass_on(inner, request);
    if (!moved) {
        return NULL;
    }
    add_small(small_size(shadow_find(moved), moved) - old_size);
    if (stamp && *stamp > STAMP_SPARE) {
        uint32_t old_stamp = *stamp;
        *stamp = 0;
        *stamp_at(moved) = old_stamp;
        resized_block = moved;
    } else if (stamp && block == last_dead_block && *stamp == STAMP_SPARE) {
        *stamp = 0;
        spares[last_dead_class]--;
        be_born(stamp_at(moved), last_dead_class);
        resized_block = moved;
    }
    return moved;
}

static ALWAYS_INLINE void note_free(void *block)
{
    const struct shadow *shadow = shadow_find(block);
    if (shadow && recorder.phase != RECORDER_OFF) {
        uint32_t *stamp = stamp_within(shadow, block);
        if (stamp && *stamp > STAMP_SPARE) {
            trace_death(block, stamp);
        }
        if (stamp && *stamp == STAMP_SPARE) { /* its free list was full */
            int class = class_at(block);
            *stamp = 0;
            spares[class]--;
            recorder.spare_bytes -= spare_size(block, class);
        }
        recorder.small -= small_size(shadow, block);
        last_dead_block = NULL;
    }
}

static ALWAYS_INLINE void *serve(const struct python_allocator *inner, struct request request)
{
    if (request.kind == REQUEST_FREE) {
        note_free(request.block);
    } else if (request.kind != REQUEST_REALLOC) {
        add_small(rounded(request_bytes(request)));
    } else if (recorder.phase != RECORDER_OFF) {
        return resize(inner, request);
    }
    return python_pass_on(inner, request);
}

DEFINE_PYTHON_HOOKS(serve)

static void *on_map(void *context, size_t size)
{
    (void)context;
    void *arena = arenas.map(arenas.context, size);
    if (arena && !recorder.cause) {
        shadow_mark_pools(arena, size, true);
    }
    return arena;
}

static void on_unmap(void *context, void *arena, size_t size)
{
    (void)context;
    if (!recorder.cause) {
        shadow_mark_pools(arena, size, false);
    }
    arenas.unmap(arenas.context, arena, size);
}

void events_watch_arenas(void)
{
    python.get_arena_allocator(&arenas);
    python.set_arena_allocator(&(struct python_arena_allocator){NULL, on_map, on_unmap});
}

bool events_prepare(void)
{
    recorder.interpreter = ((struct thread_state *)python.thread_state())->interpreter;
    struct python_object *number = python.int_new(1L << 40);
    bool uses_pools = number && small_size(shadow_find(number), number) == 2L * ALIGNMENT;
    python.release(number);
    return uses_pools;
}

void events_start(void (*on_step)(int64_t births, int64_t bytes))
{
    tell_of_step = on_step;
    wrap_python_allocators();
    python.set_tracer(trace, NULL);
    recorder.phase = RECORDER_RUNNING;
}

bool events_are_heard(void)
{
    return python.get_tracer(&(void *){NULL}) == trace;
}
