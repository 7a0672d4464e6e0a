#include "allocators/pages.h"

#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

size_t pages_size(void)
{
    return (size_t)getpagesize();
}

static void *map(void *hint, size_t size, int flags)
{
    void *pages = mmap(hint, size ? size : 1, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
    /* Where the hint is taken, Linux picks another address, but qemu may refuse. */
    if (pages == MAP_FAILED && hint) {
        return map(NULL, size, flags);
    }
    return pages == MAP_FAILED ? NULL : pages;
}

void *pages_map(size_t size)
{
    return map(NULL, size, 0);
}

void *pages_reserve(size_t size)
{
    void *pages = map(NULL, size, MAP_NORESERVE);
    if (pages) {
        madvise(pages, size, MADV_NOHUGEPAGE);
    }
    return pages;
}

void *pages_map_resident(size_t size)
{
    return map(NULL, size, MAP_POPULATE);
}

void *pages_map_aligned(size_t size, size_t alignment, void *hint)
{
    char *pages = map(hint, size, MAP_NORESERVE);
    if ((uintptr_t)pages % alignment == 0) {
        return pages;
    }
    munmap(pages, size);
    pages = map(NULL, size + alignment, MAP_NORESERVE);
    if (!pages) {
        return NULL;
    }
    size_t before = alignment - (uintptr_t)pages % alignment;
    munmap(pages, before);
    if (before < alignment) {
        munmap(pages + before + size, alignment - before);
    }
    return pages + before;
}

void *pages_remap(void *pages, size_t old_size, size_t new_size)
{
    if (!pages) {
        return pages_map(new_size);
    }
    void *moved = mremap(pages, old_size ? old_size : 1, new_size ? new_size : 1, MREMAP_MAYMOVE);
    return moved == MAP_FAILED ? NULL : moved;
}

void pages_unmap(void *pages, size_t size)
{
    if (pages) {
        munmap(pages, size ? size : 1);
    }
}
