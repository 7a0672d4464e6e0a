/* One call of an allocator, as a value, so that one function can handle every kind of call.
 *
 * A library defines such a function as ALWAYS_INLINE, and gives it to python_hooks.h or to
 * malloc_hooks.h. The kind is a constant in each hook, so the compiler drops the other kinds. */
#pragma once

#include <stddef.h>

#define ALWAYS_INLINE inline __attribute__((always_inline))

enum request_kind {
    REQUEST_MALLOC,
    REQUEST_CALLOC,
    REQUEST_REALLOC,
    REQUEST_FREE,
    /* Python's allocators have none of these three. */
    REQUEST_MEMALIGN,
    REQUEST_ALIGNED_ALLOC,
    REQUEST_POSIX_MEMALIGN,
};

/* A member that the call has no argument for is zero. */
struct request {
    enum request_kind kind;
    void *block; /* to resize or free */
    size_t size; /* for calloc, of one item */
    size_t items;
    size_t alignment;
    int *failure; /* receives the result of posix_memalign */
};

static ALWAYS_INLINE size_t request_bytes(struct request request)
{
    return request.kind == REQUEST_CALLOC ? request.items * request.size : request.size;
}
