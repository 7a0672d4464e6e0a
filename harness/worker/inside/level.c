#include "harness/worker/inside/level.h"

/* At a fixed address, as the linker's entries for malloc and free are. */
static struct allocator inner;

static void *jump_to_malloc(void *context, size_t size)
{
    return inner.malloc(context, size);
}

static void *jump_to_calloc(void *context, size_t count, size_t size)
{
    return inner.calloc(context, count, size);
}

static void *jump_to_realloc(void *context, void *block, size_t size)
{
    return inner.realloc(context, block, size);
}

static void jump_to_free(void *context, void *block)
{
    inner.free(context, block);
}

void allocator_level(struct allocator *allocator)
{
    inner = *allocator;
    allocator->malloc = jump_to_malloc;
    allocator->calloc = jump_to_calloc;
    allocator->realloc = jump_to_realloc;
    allocator->free = jump_to_free;
}
