/* Blocks from the allocator under test, queued through their own first word. A workload that keeps
 * them this way needs no table beside them, so its RSS is the allocator's alone. */
#pragma once

#include "workloads/touch.h"
#include "workloads/workload.h"

enum {
    CHAIN_STRETCH = 4096 /* blocks between two updates of live bytes, for the timeline */
};

struct chained_block {
    struct chained_block *next;
};

/* Starts zeroed. */
struct block_chain {
    struct chained_block *first;
    struct chained_block *last;
    int64_t count;
    int64_t bytes;
};

/* Allocates a block of at least a pointer's size at the end. False if there is no memory. */
static inline bool chain_extend(struct block_chain *chain, const struct allocator *allocator,
                                size_t size)
{
    struct chained_block *block = allocator_malloc(allocator, size);
    if (!block) {
        return false;
    }
    block->next = NULL;
    if (size > TOUCH_STRIDE / 8) {
        touch_pages(block, sizeof *block, size, 1);
    }
    *(chain->last ? &chain->last->next : &chain->first) = block;
    chain->last = block;
    chain->count++;
    chain->bytes += (int64_t)size;
    return true;
}

/* Frees the oldest blocks. False if the chain ends early. */
static inline bool chain_shorten(struct block_chain *chain, const struct allocator *allocator,
                                 int64_t count)
{
    struct chained_block *block = chain->first;
    chain->count -= count;
    for (; block && count > 0; count--) {
        struct chained_block *next = block->next;
        allocator_free(allocator, block);
        block = next;
    }
    chain->first = block;
    return count == 0;
}

/* Frees every block, oldest first. False if the chain was not as it had been left. */
static inline bool chain_free(struct block_chain *chain, const struct allocator *allocator)
{
    bool is_intact = chain_shorten(chain, allocator, chain->count) && !chain->first;
    *chain = (struct block_chain){0};
    return is_intact;
}

/* The same, for a chain whose bytes are counted in run->live. Sets the fault. */
static inline bool run_free_chain(struct run *run, struct block_chain *chain)
{
    bool is_intact = true;
    while (is_intact && chain->count > CHAIN_STRETCH) {
        int64_t bytes = chain->bytes / chain->count * CHAIN_STRETCH; /* at the mean size */
        chain->bytes -= bytes;
        live_bytes_remove(run->live, bytes);
        is_intact = chain_shorten(chain, &run->allocator, CHAIN_STRETCH);
    }
    live_bytes_remove(run->live, chain->bytes);
    return (is_intact && chain_free(chain, &run->allocator)) ||
           FAULT(&run->fault, "a live block was overwritten");
}
