#include "harness/injected/probe/counts.h"

#include "allocators/counted.h"
#include "harness/injected/common/python_hooks.h"
#include "harness/injected/probe/link.h"

#include <pthread.h>

static struct live_bytes live;
static int64_t inherited_bytes;
/* Free-threaded builds, and subinterpreters with a GIL each, allocate in parallel. */
static pthread_mutex_t counting = PTHREAD_MUTEX_INITIALIZER;

/* A child may free more of what it inherited than it allocates. */
static int64_t own_live_bytes(void)
{
    return live.now > inherited_bytes ? live.now - inherited_bytes : 0;
}

static ALWAYS_INLINE void *serve(const struct python_allocator *counted, struct request request)
{
    pthread_mutex_lock(&counting);
    void *block = python_pass_on(counted, request);
    if (block && link_is_recording()) {
        struct request_counts *counts = &link_record()->requests;
        counts->allocations += session->phase == PHASE_MEASURING;
        counts->peak_live_bytes = live.peak - inherited_bytes;
        if (!link_record()->finished_ns) {
            counts->final_live_bytes = own_live_bytes();
        }
    }
    pthread_mutex_unlock(&counting);
    return block;
}

DEFINE_PYTHON_HOOKS(serve)

/* A child must not inherit the mutex from a thread that it does not have. */
static void lock_for_fork(void)
{
    pthread_mutex_lock(&counting);
}

static void unlock_after_fork(void)
{
    pthread_mutex_unlock(&counting);
}

bool counts_attach(void)
{
    if (session->request.mode != MODE_COUNT) {
        return true;
    }
    for (enum python_domain domain = DOMAIN_MEMORY; domain <= DOMAIN_OBJECT; domain++) {
        struct python_allocator own;
        python.get_allocator(domain, &own);
        struct allocator inner = {own.context, own.malloc, own.calloc, own.realloc,
                                  .free = own.free};
        struct allocator counted;
        if (!counted_open(inner, &live, &counted)) {
            return false;
        }
        python.set_allocator(domain, &(struct python_allocator){counted.context, counted.malloc,
                                                                counted.calloc, counted.realloc,
                                                                counted.free});
    }
    pthread_atfork(lock_for_fork, unlock_after_fork, unlock_after_fork);
    wrap_python_allocators();
    return true;
}

void counts_finish(void)
{
    pthread_mutex_lock(&counting);
    link_record()->requests.final_live_bytes = own_live_bytes();
    pthread_mutex_unlock(&counting);
}

void counts_after_fork(void)
{
    inherited_bytes = live.peak = live.now;
}
