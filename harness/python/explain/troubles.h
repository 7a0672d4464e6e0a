/* Which kinds of trouble a program has, and how much of each. diagnose.c puts them into words. */
#pragma once

#include <jansson.h>

enum kind {
    LEAK,
    NATIVE_LEAK,
    CYCLES,
    PYMALLOC_FRAGMENTATION,
    MALLOC_FRAGMENTATION,
    THREAD_ARENAS,
    LAZY_FREE,
    COPY_ON_WRITE,
    COLLECTOR_TIME,
    EXPLICIT_COLLECTIONS,
    KIND_COUNT,
};

/* One kind of trouble, over all processes. */
struct trouble {
    double amount; /* bytes or nanoseconds */
    double share;
    size_t processes;
    double largest;
    const json_t *process; /* that has the most of it */
    const json_t *line;    /* likewise; may be NULL */
};

struct diagnosis {
    const json_t *entry;
    const char *command;
    struct trouble troubles[KIND_COUNT];
    struct trouble small_growth; /* steady, but too little for a diagnosis */
};

/* Fills in the troubles, from the entry and the findings of each process. They point into those. */
void troubles_find(struct diagnosis *diagnosis, const json_t *processes);
