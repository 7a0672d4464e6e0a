/* Stands in front of malloc and its family, in a library that comes first in LD_PRELOAD. */
#pragma once

#include "harness/injected/common/interpose.h"
#include "harness/injected/common/request.h"

#include <errno.h>
#include <stdbool.h>
#include <sys/types.h>

/* The functions that the program would call without this library. They are all looked up at once,
 * because an allocator may call mmap at a moment when the loader must not call the allocator. */
extern struct next_functions {
    void *(*malloc)(size_t);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void (*free)(void *);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    void *(*mmap)(void *, size_t, int, int, int, off_t);
    void *(*mremap)(void *, size_t, size_t, int, ...);
    int (*munmap)(void *, size_t);
    int (*madvise)(void *, size_t, int);
} next_functions;

/* Fills the table. False for a call that the loader makes meanwhile, which copes with a failure. */
bool next_functions_find(void);

static ALWAYS_INLINE bool next_functions_are_ready(void)
{
    return __builtin_expect(next_functions.malloc != NULL, 1) || next_functions_find();
}

/* Gives the new block; NULL for a free. */
static ALWAYS_INLINE void *malloc_pass_on(struct request request)
{
    void *block = NULL;
    if (!next_functions_are_ready()) {
        return NULL;
    }
    switch (request.kind) {
    case REQUEST_MALLOC:
        return next_functions.malloc(request.size);
    case REQUEST_CALLOC:
        return next_functions.calloc(request.items, request.size);
    case REQUEST_REALLOC:
        return next_functions.realloc(request.block, request.size);
    case REQUEST_MEMALIGN:
        return next_functions.memalign(request.alignment, request.size);
    case REQUEST_ALIGNED_ALLOC:
        return next_functions.aligned_alloc(request.alignment, request.size);
    case REQUEST_POSIX_MEMALIGN:
        *request.failure = next_functions.posix_memalign(&block, request.alignment, request.size);
        return *request.failure ? NULL : block;
    default:
        next_functions.free(request.block);
        return NULL;
    }
}

/* Defines malloc and its family. Every call, from any thread and from before any constructor, goes
 * to
 *
 *     void *serve(struct request request);
 *
 * which must call malloc_pass_on once, and return its result. */
#define DEFINE_MALLOC_HOOKS(serve)                                                                 \
    DEFINE_SYMBOL(void *, malloc, (size_t size))                                                   \
    {                                                                                              \
        return serve((struct request){REQUEST_MALLOC, .size = size});                              \
    }                                                                                              \
    DEFINE_SYMBOL(void *, calloc, (size_t items, size_t size))                                     \
    {                                                                                              \
        return serve((struct request){REQUEST_CALLOC, .size = size, .items = items});              \
    }                                                                                              \
    DEFINE_SYMBOL(void *, realloc, (void *block, size_t size))                                     \
    {                                                                                              \
        return serve((struct request){REQUEST_REALLOC, .block = block, .size = size});             \
    }                                                                                              \
    DEFINE_SYMBOL(void, free, (void *block))                                                       \
    {                                                                                              \
        serve((struct request){REQUEST_FREE, .block = block});                                     \
    }                                                                                              \
    DEFINE_SYMBOL(void *, memalign, (size_t alignment, size_t size))                               \
    {                                                                                              \
        return serve((struct request){REQUEST_MEMALIGN, .size = size, .alignment = alignment});    \
    }                                                                                              \
    DEFINE_SYMBOL(void *, aligned_alloc, (size_t alignment, size_t size))                          \
    {                                                                                              \
        return serve(                                                                              \
            (struct request){REQUEST_ALIGNED_ALLOC, .size = size, .alignment = alignment});        \
    }                                                                                              \
    DEFINE_SYMBOL(int, posix_memalign, (void **result, size_t alignment, size_t size))             \
    {                                                                                              \
        int failure = ENOMEM;                                                                      \
        void *block = serve((struct request){REQUEST_POSIX_MEMALIGN, .size = size,                 \
                                             .alignment = alignment, .failure = &failure});        \
        if (!failure) {                                                                            \
            *result = block;                                                                       \
        }                                                                                          \
        return failure;                                                                            \
    }
