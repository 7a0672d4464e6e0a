/* What `record` tells of each trace. */
#pragma once

#include "workloads/trace/format.h"

#include <stdio.h>

enum {
    SUMMARY_BUCKETS = 65
};

struct trace_summary {
    char *path;
    char command[200];
    bool is_fork;
    int python_version;
    uint64_t file_size;
    uint64_t events;
    uint64_t requests[TRACE_FREE + 1];
    uint64_t peak_live_bytes;
    uint64_t peak_live_blocks;
    uint64_t execs;
    uint64_t strays; /* requests that contradict the ones before them */

    /* A value counts in the first bucket n for which it is at most 2 to the n. */
    uint64_t sizes[SUMMARY_BUCKETS];
    uint64_t lifetimes[SUMMARY_BUCKETS]; /* in events */
    uint64_t never_freed;
};

static inline int summary_bucket(uint64_t value)
{
    return value <= 1 ? 0 : 64 - __builtin_clzll(value - 1);
}

/* All about the first trace, and a row for each of the others. */
void summaries_print(const struct trace_summary *summaries, size_t count, FILE *stream);
