#undef _FORTIFY_SOURCE
#include "harness/injected/explain/hooks.h"

#include "allocators/clock.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/common/malloc_hooks.h"
#include "harness/injected/common/python_hooks.h"
#include "harness/injected/explain/causes.h"
#include "harness/injected/explain/mappings.h"
#include "harness/injected/explain/readings.h"
#include "harness/injected/explain/state.h"
#include "workloads/random.h"

#include <errno.h>
#include <linux/magic.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <unistd.h>

#define CALLER __builtin_return_address(0)

/* A block with this share of a line's highest bytes may be a newer copy of the line's one object.
 */
#define LARGE_PART_OF_LINE (1.0 / 3)
#define GARBAGE_OF_LINE 0.25 /* of its highest bytes: from here on, a line makes garbage */

enum {
    /* A program may fill memory that it has, and ask for little. */
    REQUESTS_BETWEEN_CHECKS = 128,
    LONGEST_CHECK_PERIOD_NS = 1000000,
    BYTES_BETWEEN_CHECKS = 256 << 10,
    HANDOVER_NS = 5000000,
    LONGEST_HANDOVER_NS = 200000000,
};

static THREAD_LOCAL struct {
    int64_t bytes_to_sample;
    int requests_to_check;
    bool has_used_malloc; /* within the present request to Python's allocator */
    bool is_known;
    bool has_stack;
    bool is_collecting;
    enum collection_kind collection_kind;
    int64_t malloc_bytes;
    int malloc_powers; /* how many powers of two `malloc_bytes` has reached */
    int64_t garbage_bytes;
    struct random random;
    struct sample removed; /* the latest; its address is 0 once a realloc of it is over */
    bool is_resizing;      /* the next sample is that block again, at its new size */
} thread;

static const struct python_allocator *object_domain;
static struct python_arena_allocator real_arenas;
static void (*_Atomic on_next_request)(void);
static _Atomic int64_t unchecked_bytes;
static _Atomic int64_t checked_ns;
static uint32_t collections;
static int64_t full_collection_ns;
static int64_t census_ns;
static _Atomic pid_t collecting_thread; /* the latest, on a free-threaded build; otherwise 0 */
static _Atomic int64_t collection_end_ns;

const void *hooks_next_malloc(void)
{
    next_functions_are_ready();
    return next_functions.malloc;
}

static void check_memory(void)
{
    unchecked_bytes = 0;
    readings_check();
    checked_ns = clock_now_ns();
}

/* How many sampling points lie in the block. The distances between them vary, so that no pattern of
 * requests can keep step with them. */
static int64_t pass_points(int64_t distance)
{
    int64_t points = 0;
    for (; thread.bytes_to_sample < 0; points++) {
        thread.bytes_to_sample +=
            distance / 4 * 3 + (int64_t)random_below(&thread.random, (uint64_t)distance / 2 + 1);
    }
    return points;
}

static void meet_thread(void)
{
    thread.is_known = true;
    thread.random = (struct random){(uint64_t)clock_now_ns()};
    thread.bytes_to_sample += (int64_t)random_below(&thread.random, (uint64_t)sample_distance + 1);
}

/* Waits until the thread runs Python: before that, this malloc may come from pthread_getattr_np,
 * which would deadlock if it were called again. */
static void find_stack(void)
{
    thread.has_stack = thread_has_gil();
    if (thread.has_stack && gettid() != getpid()) {
        mappings_add_own_stack();
    }
}

static void count_malloc_bytes(int64_t bytes)
{
    thread.malloc_bytes += bytes;
    while (thread.malloc_powers < SIZE_POWERS && thread.malloc_bytes >> thread.malloc_powers) {
        findings->process.threads_by_malloc[thread.malloc_powers++]++;
    }
}

static __attribute__((noinline)) void sample_or_check(const void *block, size_t size,
                                                      enum block_origin origin, bool is_object,
                                                      const void *caller)
{
    int cause = errno;
    busy++;
    if (!thread.is_known) {
        meet_thread();
    }
    if (!thread.has_stack) {
        find_stack();
    }
    int64_t distance = sample_distance;
    bool is_large = size >= (size_t)distance;
    thread.bytes_to_sample += is_large ? (int64_t)size : 0;
    int64_t bytes = is_large ? (int64_t)size : distance * pass_points(distance);
    thread.requests_to_check = REQUESTS_BETWEEN_CHECKS;
    struct native_frames native = {.count = 0};
    if (bytes > 0 && origin == NATIVE) {
        native_frames_find(&native, caller);
    }
    struct sample sample = {
        .size = size, .bytes = bytes, .collections = collections, .origin = (uint8_t)origin};
    state_lock();
    if (bytes > 0 && is_sampling && counts_causes) {
        causes_add_block(block, sample, is_object);
    } else if (bytes > 0 && is_sampling) {
        samples_add(block, sample, thread.is_resizing ? &thread.removed.stack : NULL, &native);
        count_malloc_bytes(origin == IN_HEAP ? 0 : bytes);
    }
    thread.is_resizing = false;
    state_unlock();
    if (unchecked_bytes >= BYTES_BETWEEN_CHECKS ||
        clock_now_ns() - checked_ns > LONGEST_CHECK_PERIOD_NS) {
        check_memory();
    }
    unchecked_bytes += bytes; /* it has not been written to yet */
    readings_note_block(bytes);
    busy--;
    errno = cause;
}

static ALWAYS_INLINE void *note_block(void *block, size_t size, enum block_origin origin,
                                      bool is_object)
{
    if (!busy && is_sampling && block) {
        thread.bytes_to_sample -= (int64_t)size;
        if (thread.bytes_to_sample < 0 || size >= (size_t)sample_distance ||
            --thread.requests_to_check < 0) {
            sample_or_check(block, size, origin, is_object, CALLER);
        }
    }
    return block;
}

/* Estimates when a sample that a collection frees became garbage. A sample that no earlier
 * collection or census saw is taken to have died at birth; any other, halfway since it was last
 * seen alive. What our last collection frees may have been alive until the program ended, unless
 * its line is known to make garbage. */
static int64_t time_of_death(const struct sample *sample)
{
    bool is_last = thread.is_collecting && thread.collection_kind == LAST;
    const struct line *line = line_at(line_of(sample));
    bool makes_garbage =
        (double)line->early_garbage_bytes > GARBAGE_OF_LINE * (double)line->highest;
    bool was_reached = sample->reached_ns > full_collection_ns;
    if (!was_reached && (!is_last || makes_garbage) && sample->collections + 1 >= collections) {
        return sample->born_ns;
    }
    int64_t alive_ns = sample->born_ns > full_collection_ns ? sample->born_ns : full_collection_ns;
    int64_t dead_ns = thread.collection_kind == AUTOMATIC_OR_EXPLICIT
                          ? clock_now_ns()
                          : findings->latest.reading.time_ns;
    return was_reached || (sample->born_ns < census_ns && full_collection_ns == census_ns)
               ? dead_ns
               : alive_ns + (dead_ns - alive_ns) / 2;
}

/* True if the allocating function has returned: the running line is one of that function's callers,
 * or the line that started its thread. */
static bool has_returned(const struct stack *stack)
{
    uint16_t running = stack_innermost();
    bool is_outside = false;
    for (size_t index = 0; index < stack->depth; index++) {
        if (is_outside && stack->frames[index] == running) {
            return true;
        }
        is_outside |= stack->frames[index] == stack->lead;
    }
    return running == NO_FRAME || (running == stack->root && running != stack->lead);
}

/* Cancelled tasks end as garbage, but were alive until then. */
static bool tasks_have_just_ended(void)
{
    return findings->progress.tasks_ended_ns > 0 &&
           findings->progress.now_ns - findings->progress.tasks_ended_ns <=
               2 * findings->progress.step_ns;
}

/* Without a GIL, the collector leaves some of what the garbage held to the thread that made it,
 * which frees it once it is back from any C code. Such an object's first word, its owner, is 0. */
static bool is_left_by_collector(const struct sample *sample, bool is_object)
{
    if (!collecting_thread || sample->collections + 1 != collections ||
        findings->latest.reading.threads < 2 || gettid() == collecting_thread) {
        return false;
    }
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    bool has_no_owner = is_object && *(const uintptr_t *)sample->address == 0;
    return clock_now_ns() - (has_no_owner ? LONGEST_HANDOVER_NS : HANDOVER_NS) < collection_end_ns;
}

static void note_death(const struct sample *sample, bool is_object)
{
    if (thread.is_collecting) {
        thread.garbage_bytes += sample->bytes;
    }
    if ((thread.is_collecting || is_left_by_collector(sample, is_object)) &&
        !tasks_have_just_ended()) {
        readings_add_garbage(sample, time_of_death(sample));
    }
    bool was_alive_at_census =
        thread.is_collecting && thread.collection_kind == LAST && sample->born_ns < census_ns;
    struct line *line = line_at(line_of(sample));
    if (thread.is_collecting && thread.collection_kind != LAST) {
        line->early_garbage_bytes += sample->bytes;
    }
    bool is_part_of_highest = sample->born_ns <= line->near_highest_ns ||
                              (double)sample->bytes >= LARGE_PART_OF_LINE * (double)line->highest;
    if (!is_part_of_highest) {
        return;
    }
    if (thread.is_collecting ? was_alive_at_census : has_returned(&sample->stack)) {
        line->returned += sample->bytes;
        line->returned_at_ns = findings->progress.now_ns;
    }
}

static __attribute__((noinline)) void remove_sample(const void *block, size_t new_size,
                                                    bool is_object)
{
    int cause = errno;
    stack_set_in_doubt(!is_object && new_size == 0);
    if (!busy && unchecked_bytes >= BYTES_BETWEEN_CHECKS / 2) { /* this may be the peak */
        busy++;
        check_memory();
        busy--;
    }
    bool was_busy = busy;
    state_lock();
    if (counts_causes) {
        causes_note_free(block);
    }
    if (is_sampling && samples_remove(block, &thread.removed)) {
        thread.is_resizing = !was_busy && new_size >= SAMPLE_BYTES;
        if (!thread.is_resizing && !counts_causes) {
            note_death(&thread.removed, is_object);
        }
        if (new_size == 0) {
            thread.removed.address = 0;
        }
    }
    state_unlock();
    stack_set_in_doubt(false);
    errno = cause;
}

/* Comes before the request is passed on, since another thread may get the address at once. */
static ALWAYS_INLINE void note_free(struct request request, bool is_object)
{
    if (request.block && is_sampling && may_be_sample(request.block)) {
        remove_sample(request.block, request.size, is_object);
    }
}

static __attribute__((noinline)) void restore_sample(void)
{
    int cause = errno;
    state_lock();
    if (is_sampling) {
        samples_restore(&thread.removed);
    }
    thread.is_resizing = false;
    state_unlock();
    errno = cause;
}

/* A realloc that fails leaves the block as it was. */
static ALWAYS_INLINE void note_outcome(struct request request, const void *block)
{
    if (request.kind == REQUEST_REALLOC && request.block &&
        thread.removed.address == (uintptr_t)request.block) {
        if (!block) {
            restore_sample();
        }
        thread.removed.address = 0;
    }
}

void hooks_begin_collection(enum collection_kind kind)
{
    if (!busy && is_sampling && unchecked_bytes > 0) {
        busy++;
        check_memory();
        busy--;
    }
    collections++; /* other threads may allocate before it is over */
    collecting_thread = python_is_free_threaded() ? gettid() : 0;
    collection_end_ns = INT64_MAX;
    thread.is_collecting = true;
    thread.collection_kind = kind;
}

void hooks_end_collection(bool was_full)
{
    thread.is_collecting = false;
    collection_end_ns = clock_now_ns();
    full_collection_ns = was_full ? clock_now_ns() : full_collection_ns;
    census_ns = thread.collection_kind == CENSUS ? full_collection_ns : census_ns;
}

int64_t hooks_garbage_bytes(void)
{
    return thread.garbage_bytes;
}

static __attribute__((noinline)) void call_once_after_fork(void)
{
    void (*listener)(void) = atomic_exchange(&on_next_request, NULL);
    if (listener) {
        listener();
    }
}

void hooks_await_python_request(void (*listener)(void))
{
    on_next_request = listener;
}

static ALWAYS_INLINE void *serve_python(const struct python_allocator *inner,
                                        struct request request)
{
    note_free(request, inner == object_domain);
    if (request.kind == REQUEST_FREE) {
        return python_pass_on(inner, request);
    }
    thread.has_used_malloc = false;
    busy++;
    void *block = python_pass_on(inner, request);
    busy--;
    note_outcome(request, block);
    if (!is_sampling && on_next_request) {
        call_once_after_fork();
    }
    return note_block(block, request_bytes(request),
                      thread.has_used_malloc ? PYTHON_IN_MALLOC : IN_HEAP, inner == object_domain);
}

DEFINE_PYTHON_HOOKS(serve_python)

/* Frames lie in arenas too, which Python maps outside any request. */
static void *map_arena(void *context, size_t size)
{
    busy++;
    void *arena = real_arenas.map(context, size);
    busy--;
    return arena;
}

void hooks_attach_to_python(void)
{
    wrap_python_allocators();
    struct python_allocator objects;
    python.get_allocator(DOMAIN_OBJECT, &objects);
    object_domain = objects.context;
    python.get_arena_allocator(&real_arenas);
    python.set_arena_allocator(
        &(struct python_arena_allocator){real_arenas.context, map_arena, real_arenas.unmap});
    mappings_note_hooks();
}

static ALWAYS_INLINE void *serve_malloc(struct request request)
{
    note_free(request, false);
    void *block = malloc_pass_on(request);
    note_outcome(request, block);
    if (request.kind != REQUEST_FREE) {
        thread.has_used_malloc = true;
    }
    return note_block(block, request_bytes(request), NATIVE, false);
}

DEFINE_MALLOC_HOOKS(serve_malloc)

/* As the files of shm_open and memfd_create are. */
static bool is_in_memory(int file)
{
    struct statfs system;
    return fstatfs(file, &system) == 0 && system.f_type == TMPFS_MAGIC;
}

/* A run for causes takes no readings, and so counts another's mapping as one block. */
static bool counts_as_block(const void *start, const void *caller)
{
    return counts_causes && !busy && mappings_is_of_others(start, caller);
}

static void *map(void *wanted, size_t size, int protection, int flags, int file, off_t offset,
                 const void *caller)
{
    next_functions_are_ready();
    void *start = next_functions.mmap(wanted, size, protection, flags, file, offset);
    if (start != MAP_FAILED && flags & MAP_FIXED) {
        mappings_remove(start, size, caller);
    }
    bool is_shared = (flags & MAP_TYPE) != MAP_PRIVATE;
    if (start != MAP_FAILED &&
        (flags & MAP_ANONYMOUS || (is_shared && protection & PROT_WRITE && is_in_memory(file)))) {
        mappings_add(start, size, is_shared, caller);
        if (protection & PROT_WRITE && !(flags & MAP_NORESERVE) && counts_as_block(start, caller)) {
            note_block(start, size, NATIVE, false);
        }
    }
    return start;
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved
EXPORTED void *mmap(void *wanted, size_t size, int protection, int flags, int file, off_t offset)
{
    return map(wanted, size, protection, flags, file, offset, CALLER);
}

EXPORTED void *mmap64(void *wanted, size_t size, int protection, int flags, int file,
                      off64_t offset)
{
    return map(wanted, size, protection, flags, file, offset, CALLER);
}

EXPORTED int munmap(void *start, size_t size)
{
    next_functions_are_ready();
    if (!busy && is_sampling && size >= BYTES_BETWEEN_CHECKS &&
        mappings_is_of_others(start, CALLER)) {
        busy++;
        check_memory();
        busy--;
    }
    if (counts_as_block(start, CALLER)) {
        note_free((struct request){REQUEST_FREE, .block = start}, false);
    }
    mappings_remove(start, size, CALLER);
    return next_functions.munmap(start, size);
}

EXPORTED void *mremap(void *start, size_t size, size_t new_size, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    void *wanted = flags & MREMAP_FIXED ? va_arg(rest, void *) : NULL;
    va_end(rest);
    next_functions_are_ready();
    void *moved = next_functions.mremap(start, size, new_size, flags, wanted);
    if (moved != MAP_FAILED) {
        mappings_move(start, size, moved, new_size, CALLER);
        if (counts_as_block(moved, CALLER)) {
            note_free((struct request){REQUEST_FREE, .block = start}, false);
            note_block(moved, new_size, NATIVE, false);
        }
    }
    return moved;
}

EXPORTED int madvise(void *start, size_t size, int advice)
{
    next_functions_are_ready();
    if (advice == MADV_FREE) {
        mappings_note_lazy_free(start, CALLER);
    }
    return next_functions.madvise(start, size, advice);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
