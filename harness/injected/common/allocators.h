/* CPython's PyMemAllocatorDomain, PyMemAllocatorEx and PyObjectArenaAllocator, which are the same
 * in every version. */
#pragma once

#include <stddef.h>

enum python_domain {
    DOMAIN_RAW,
    DOMAIN_MEMORY,
    DOMAIN_OBJECT,
};

struct python_allocator {
    void *context;
    void *(*malloc)(void *context, size_t size);
    void *(*calloc)(void *context, size_t count, size_t size);
    void *(*realloc)(void *context, void *block, size_t size);
    void (*free)(void *context, void *block);
};

struct python_arena_allocator {
    void *context;
    void *(*map)(void *context, size_t size);
    void (*unmap)(void *context, void *arena, size_t size);
};
