#include "harness/injected/heap/large.h"

#include "harness/injected/common/malloc_hooks.h"

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    SMALLEST_CHECKED = 64 * 1024,
    PAGES_AT_ONCE = 1024,
};

struct large_bytes large_bytes;

static void count(void *block, size_t old_size)
{
    int64_t change = (int64_t)malloc_usable_size(block) - (int64_t)old_size;
    int64_t now =
        change + atomic_fetch_add_explicit(&large_bytes.now, change, memory_order_relaxed);
    if (now > large_bytes.highest) {
        atomic_store_explicit(&large_bytes.highest, now, memory_order_relaxed);
    }
}

static void count_untouched(char *block, size_t size)
{
    size_t page = (size_t)getpagesize();
    unsigned char flags[PAGES_AT_ONCE];
    for (size_t at = -(uintptr_t)block % page; at + page <= size; at += PAGES_AT_ONCE * page) {
        size_t pages = (size - at) / page < PAGES_AT_ONCE ? (size - at) / page : PAGES_AT_ONCE;
        pages = mincore(block + at, pages * page, flags) == 0 ? pages : 0;
        int64_t absent = 0;
        for (size_t index = 0; index < pages; index++) {
            absent += !(flags[index] & 1);
        }
        large_bytes.untouched += absent * (int64_t)page;
    }
}

static ALWAYS_INLINE void *serve(struct request request)
{
    size_t old_size = request.block ? malloc_usable_size(request.block) : 0;
    if (request.kind == REQUEST_FREE && old_size >= SMALLEST_CHECKED &&
        large_bytes.checks_residence) {
        count_untouched(request.block, old_size);
    }
    if (request.kind == REQUEST_FREE) { /* counted first, as another thread may take the block */
        count(NULL, old_size);
        return malloc_pass_on(request);
    }
    void *block = malloc_pass_on(request);
    if (block || request.size == 0) { /* realloc to no bytes frees the block */
        count(block, old_size);
    }
    return block;
}

DEFINE_MALLOC_HOOKS(serve)
