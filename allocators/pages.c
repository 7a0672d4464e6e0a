#include "allocators/pages.h"

#include <sys/mman.h>

static void *map(size_t size, int flags)
{
    void *pages = mmap(NULL, size ? size : 1, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}

void *pages_map(size_t size)
{
    return map(size, 0);
}

void *pages_map_resident(size_t size)
{
    return map(size, MAP_POPULATE);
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
