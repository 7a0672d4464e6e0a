/* The bytes that a workload has asked for and not yet freed, and their peak.
 *
 * Kept as the distance below the peak, so that an allocation costs one subtraction and one
 * branch. Another process may read it while it changes. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct live_bytes {
    int64_t headroom; /* peak - now; never negative between calls */
    int64_t peak;
};

/* `make overhead` builds once without the count, to measure what it costs. */
#ifdef PYMEMBENCH_UNMETERED
#define LIVE_BYTES_COUNTED 0
#else
#define LIVE_BYTES_COUNTED 1
#endif

static inline void live_bytes_add(struct live_bytes *live, size_t size)
{
    if (LIVE_BYTES_COUNTED) {
        live->headroom -= (int64_t)size;
        if (__builtin_expect(live->headroom < 0, 0)) {
            live->peak -= live->headroom;
            live->headroom = 0;
        }
    }
}

static inline void live_bytes_remove(struct live_bytes *live, size_t size)
{
    if (LIVE_BYTES_COUNTED) {
        live->headroom += (int64_t)size;
    }
}

/* For a workload that works its figures out ahead, outside the timed region. */
static inline void live_bytes_set(struct live_bytes *live, int64_t now, int64_t peak)
{
    live->peak = peak > live->peak ? peak : live->peak;
    live->headroom = live->peak - now;
}

static inline int64_t live_bytes_now(const struct live_bytes *live)
{
    return live->peak - live->headroom;
}
