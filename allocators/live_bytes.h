/* The bytes that a workload has asked for and not yet freed, and their peak. Another process may
 * read it while it changes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct live_bytes {
    int64_t now;
    int64_t peak;
    /* Of a count by counted.h: how much of the RSS its table takes, and whether it ran out. */
    int64_t table_bytes;
    bool is_incomplete;
};

static inline void live_bytes_add(struct live_bytes *live, size_t size)
{
    live->now += (int64_t)size;
    live->peak = live->now > live->peak ? live->now : live->peak;
}

static inline void live_bytes_remove(struct live_bytes *live, size_t size)
{
    live->now -= (int64_t)size;
}

/* For a workload that works its figures out ahead, outside the timed region. */
static inline void live_bytes_set(struct live_bytes *live, int64_t now, int64_t peak)
{
    live->peak = peak > live->peak ? peak : live->peak;
    live->now = now;
}

static inline int64_t live_bytes_now(const struct live_bytes *live)
{
    return live->now;
}
