/* tally.so counts what each window (protocol/tests.h) asks of Python's allocator and of malloc. It
 * passes every request on unchanged, from any thread, and takes no memory from either.
 *
 * A window is not charged for the size of something older. It pays only for the growth of an older
 * block, and nothing for the first resize of an older dict or set: which test fills the table of
 * interned strings depends on every name in the program. */
#include "harness/injected/common/extension.h"
#include "harness/injected/common/malloc_hooks.h"
#include "harness/injected/common/python_hooks.h"
#include "harness/injected/tally/blocks.h"

#include <malloc.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Atomic bool is_open;
static _Atomic bool is_running;
static struct window_counts counts;
static pthread_t opener;

/* The latest request, if it was for a new block of Python's. */
static struct {
    const void *block;
    int64_t size;
    int64_t peak_before;
} latest;

static _Thread_local __attribute__((tls_model("initial-exec"))) struct {
    bool is_in_python;    /* what goes to malloc now is counted already */
    int64_t resized_from; /* the usable size of the block that realloc got last */
} thread;

/* Whether the table of a set or the keys of a dict can have this size, in any version. */
static bool is_size_of_table(int64_t size)
{
    for (int64_t slots = 16; slots < size; slots *= 2) {
        int64_t index = slots <= 128 ? 1 : slots <= 32768 ? 2 : 4;
        int64_t entries = 2 * slots / 3;
        for (int64_t entry = 16; entry <= 24; entry += 8) {
            int64_t header = size - slots * index - entries * entry;
            if (header == 32 || header == 40 || size == 16 * slots) {
                return true;
            }
        }
    }
    return false;
}

/* A table is resized by a new block, and then at once by a free of the old one. */
static void excuse_resize(void)
{
    if (latest.block && is_size_of_table(latest.size)) {
        counts.allocations--;
        counts.allocated_bytes -= latest.size;
        counts.live_bytes -= latest.size;
        counts.peak_live_bytes = latest.peak_before;
        blocks_add(latest.block, (struct charge){0, .is_noted = true});
    }
}

/* Comes before the request is passed on, since another thread may get the address at once. */
static struct charge note_release(struct request request, bool is_python)
{
    if (!request.block) {
        return (struct charge){0};
    }
    pthread_mutex_lock(&lock);
    struct charge charge = blocks_remove(request.block);
    counts.live_bytes -= charge.bytes;
    if (!charge.is_noted && is_python && request.kind == REQUEST_FREE) {
        excuse_resize();
    }
    latest.block = NULL;
    pthread_mutex_unlock(&lock);
    return charge;
}

static void hold(const void *block, struct charge charge)
{
    counts.is_incomplete |= !blocks_add(block, charge);
    counts.live_bytes += charge.bytes;
    if (counts.live_bytes > counts.peak_live_bytes) {
        counts.peak_live_bytes = counts.live_bytes;
    }
}

/* `before` is the charge of the block that was resized, if one was. */
static void count_block(struct request request, const void *block, struct charge before,
                        bool is_python)
{
    bool is_whole = !request.block || before.is_whole;
    int64_t size = (int64_t)request_bytes(request);
    int64_t change = size - (is_whole ? before.bytes : thread.resized_from);
    int64_t growth = change > 0 ? change : 0;
    counts.allocations++;
    counts.is_threaded |= !pthread_equal(pthread_self(), opener);
    counts.allocated_bytes += growth;
    counts.malloc_bytes += is_python ? 0 : growth;
    latest.block = is_python && !request.block ? block : NULL;
    latest.size = size;
    latest.peak_before = counts.peak_live_bytes;
    int64_t bytes = before.bytes + change;
    hold(block, (struct charge){bytes > 0 ? bytes : 0, true, is_whole});
}

static void note_result(struct request request, const void *block, struct charge before,
                        bool is_python)
{
    if (request.kind == REQUEST_FREE || !(is_running || before.is_noted)) {
        return;
    }
    int cause = errno;
    pthread_mutex_lock(&lock);
    if (block && is_running) {
        count_block(request, block, before, is_python);
    } else if (before.is_noted && (block || request.size > 0)) { /* paused, or realloc failed */
        before.is_whole = false;
        hold(block ? block : request.block, before);
    }
    pthread_mutex_unlock(&lock);
    errno = cause;
}

static ALWAYS_INLINE void *serve_python(const struct python_allocator *inner,
                                        struct request request)
{
    if (!is_open || thread.is_in_python) {
        return python_pass_on(inner, request);
    }
    struct charge before = note_release(request, true);
    thread.resized_from = 0;
    thread.is_in_python = true;
    void *block = python_pass_on(inner, request);
    thread.is_in_python = false;
    note_result(request, block, before, true);
    return block;
}

DEFINE_PYTHON_HOOKS(serve_python)

static ALWAYS_INLINE void *serve_malloc(struct request request)
{
    if (!is_open) {
        return malloc_pass_on(request);
    }
    if (request.kind == REQUEST_REALLOC) {
        thread.resized_from = request.block ? (int64_t)malloc_usable_size(request.block) : 0;
    }
    if (thread.is_in_python) {
        return malloc_pass_on(request);
    }
    struct charge before = note_release(request, false);
    void *block = malloc_pass_on(request);
    note_result(request, block, before, false);
    return block;
}

DEFINE_MALLOC_HOOKS(serve_malloc)

static void on_window(enum window_event event, const char *name)
{
    (void)name;
    pthread_mutex_lock(&lock);
    if (event == WINDOW_OPEN) {
        blocks_clear();
        opener = pthread_self();
        counts = (struct window_counts){0};
    }
    latest.block = NULL;
    is_running = event == WINDOW_RESUME;
    is_open = event != WINDOW_CLOSE;
    pthread_mutex_unlock(&lock);
}

static struct window_counts count_window(void)
{
    pthread_mutex_lock(&lock);
    struct window_counts copy = counts;
    pthread_mutex_unlock(&lock);
    return copy;
}

/* Another thread may have held the lock at the fork. */
static void stop_in_child(void)
{
    is_open = is_running = false;
    pthread_mutex_init(&lock, NULL);
}

static void load(const struct extension_host *host)
{
    (void)host;
    pthread_atfork(NULL, NULL, stop_in_child);
}

static const char *attach(void)
{
    if (python_api_bind()) {
        return "its C API could not be found";
    }
    wrap_python_allocators();
    return NULL;
}

EXPORTED const struct extension pymembench_extension = {load, attach, .on_window = on_window,
                                                        .count_window = count_window};
