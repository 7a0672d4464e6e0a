/* A heap for tests. Its allocator counts blocks, spoils them when they are freed, and refuses
 * requests on demand. Its listener keeps the pauses. */
#pragma once

#include "gc/objects.h"

struct watched_heap {
    struct heap *heap;
    struct live_bytes live;
    int64_t blocks;

    /* Requests are numbered from 1. Those from `first_refused` on fail, every `refusal_period`. */
    uint64_t requests;
    uint64_t first_refused; /* 0: none */
    uint64_t refusal_period;
    uint64_t refusals;

    bool is_paused;
    uint64_t most_collected; /* in one pause */
};

/* `settings` may be NULL. The struct must not move afterwards. */
struct heap *watched_heap_open(struct watched_heap *watched, const char *collector,
                               const char *model, const struct assignment *settings);

/* Asserts that every block and every byte has been given back. */
void watched_heap_close(struct watched_heap *watched);

/* Over all generations. */
uint64_t collected_so_far(const struct heap *heap);

/* A cycle of so many plain instances, with a safe point after each. Gives a new reference. */
struct object *instance_ring_new(struct heap *heap, size_t length);

/* Makes cycles of one instance, and appends each to `keeper` or, if that is NULL, drops it. */
void make_loops(struct heap *heap, struct object *keeper, size_t count);
