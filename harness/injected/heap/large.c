/* A recording always runs on glibc's malloc, so these call it directly. */
#include "harness/injected/heap/large.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define EXPORTED __attribute__((visibility("default")))

enum {
    SMALLEST_CHECKED = 64 * 1024,
    PAGES_AT_ONCE = 1024,
};

void *glibc_malloc(size_t size) __asm__("__libc_malloc");
void *glibc_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *glibc_realloc(void *block, size_t size) __asm__("__libc_realloc");
void *glibc_memalign(size_t alignment, size_t size) __asm__("__libc_memalign");
void glibc_free(void *block) __asm__("__libc_free");

struct large_bytes large_bytes;

static void *count(void *block, size_t old_size)
{
    int64_t change = (int64_t)malloc_usable_size(block) - (int64_t)old_size;
    int64_t now =
        change + atomic_fetch_add_explicit(&large_bytes.now, change, memory_order_relaxed);
    if (now > large_bytes.highest) {
        atomic_store_explicit(&large_bytes.highest, now, memory_order_relaxed);
    }
    return block;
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

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved
EXPORTED void *malloc(size_t size)
{
    return count(glibc_malloc(size), 0);
}

EXPORTED void *calloc(size_t items, size_t size)
{
    return count(glibc_calloc(items, size), 0);
}

EXPORTED void *realloc(void *block, size_t size)
{
    size_t old_size = malloc_usable_size(block);
    void *moved = glibc_realloc(block, size);
    return moved || size == 0 ? count(moved, old_size) : NULL;
}

EXPORTED void free(void *block)
{
    size_t size = malloc_usable_size(block);
    if (size >= SMALLEST_CHECKED && large_bytes.checks_residence) {
        count_untouched(block, size);
    }
    count(NULL, size);
    glibc_free(block);
}

EXPORTED void *memalign(size_t alignment, size_t size)
{
    return count(glibc_memalign(alignment, size), 0);
}

EXPORTED void *aligned_alloc(size_t alignment, size_t size)
{
    return memalign(alignment, size);
}

EXPORTED int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || alignment & (alignment - 1)) {
        return EINVAL;
    }
    void *block = memalign(alignment, size);
    *result = block ? block : *result;
    return block ? 0 : ENOMEM;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
