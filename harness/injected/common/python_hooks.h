/* Wraps the allocators of Python's memory and object domains. */
#pragma once

#include "harness/injected/common/api.h"
#include "harness/injected/common/request.h"

/* Gives the allocator's result; NULL for a free. */
static ALWAYS_INLINE void *python_pass_on(const struct python_allocator *inner,
                                          struct request request)
{
    switch (request.kind) {
    case REQUEST_MALLOC:
        return inner->malloc(inner->context, request.size);
    case REQUEST_CALLOC:
        return inner->calloc(inner->context, request.items, request.size);
    case REQUEST_REALLOC:
        return inner->realloc(inner->context, request.block, request.size);
    default:
        inner->free(inner->context, request.block);
        return NULL;
    }
}

/* Defines `static void wrap_python_allocators(void)`, to be called once, with the GIL or before
 * Python starts. From then on every request goes to
 *
 *     void *serve(const struct python_allocator *inner, struct request request);
 *
 * which must call python_pass_on once, and return its result. */
#define DEFINE_PYTHON_HOOKS(serve)                                                                 \
    static void *python_malloc(void *inner, size_t size)                                           \
    {                                                                                              \
        return serve(inner, (struct request){REQUEST_MALLOC, .size = size});                       \
    }                                                                                              \
    static void *python_calloc(void *inner, size_t items, size_t size)                             \
    {                                                                                              \
        return serve(inner, (struct request){REQUEST_CALLOC, .size = size, .items = items});       \
    }                                                                                              \
    static void *python_realloc(void *inner, void *block, size_t size)                             \
    {                                                                                              \
        return serve(inner, (struct request){REQUEST_REALLOC, .block = block, .size = size});      \
    }                                                                                              \
    static void python_free(void *inner, void *block)                                              \
    {                                                                                              \
        serve(inner, (struct request){REQUEST_FREE, .block = block});                              \
    }                                                                                              \
    static void wrap_python_allocators(void)                                                       \
    {                                                                                              \
        static struct python_allocator inner[DOMAIN_OBJECT + 1];                                   \
        for (enum python_domain domain = DOMAIN_MEMORY; domain <= DOMAIN_OBJECT; domain++) {       \
            python.get_allocator(domain, &inner[domain]);                                          \
            struct python_allocator hooks = {&inner[domain], python_malloc, python_calloc,         \
                                             python_realloc, python_free};                         \
            python.set_allocator(domain, &hooks);                                                  \
        }                                                                                          \
    }
