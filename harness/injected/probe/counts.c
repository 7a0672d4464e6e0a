#include "harness/injected/probe/counts.h"

#include "allocators/counted.h"
#include "harness/injected/common/api.h"
#include "harness/injected/probe/link.h"

#include <pthread.h>

static struct allocator domains[DOMAIN_OBJECT + 1];
static struct live_bytes live;
static int64_t inherited_bytes;
/* For free-threaded builds, and for interpreters with a GIL each. */
static pthread_mutex_t counting = PTHREAD_MUTEX_INITIALIZER;

/* Unlocks, and returns the block. */
static void *count(void *block)
{
    if (block && link_is_recording()) {
        struct request_counts *counts = &link_record()->requests;
        counts->allocations += session->phase == PHASE_MEASURING;
        counts->peak_live_bytes = live.peak - inherited_bytes;
    }
    pthread_mutex_unlock(&counting);
    return block;
}

static void *on_malloc(void *domain, size_t size)
{
    pthread_mutex_lock(&counting);
    return count(allocator_malloc(domain, size));
}

static void *on_calloc(void *domain, size_t items, size_t size)
{
    pthread_mutex_lock(&counting);
    return count(allocator_calloc(domain, items, size));
}

static void *on_realloc(void *domain, void *block, size_t size)
{
    pthread_mutex_lock(&counting);
    return count(allocator_realloc(domain, block, size));
}

static void on_free(void *domain, void *block)
{
    pthread_mutex_lock(&counting);
    allocator_free(domain, block);
    pthread_mutex_unlock(&counting);
}

bool counts_attach(void)
{
    for (enum python_domain domain = DOMAIN_MEMORY;
         session->request.mode == MODE_COUNT && domain <= DOMAIN_OBJECT; domain++) {
        struct python_allocator own;
        python.get_allocator(domain, &own);
        struct allocator inner = {own.context, own.malloc, own.calloc, own.realloc,
                                  .free = own.free};
        if (!counted_open(inner, &live, &domains[domain])) {
            return false;
        }
        python.set_allocator(domain, &(struct python_allocator){&domains[domain], on_malloc,
                                                                on_calloc, on_realloc, on_free});
    }
    return true;
}

void counts_after_fork(void)
{
    inherited_bytes = live.peak = live.now;
}
