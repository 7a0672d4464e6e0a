/* RSS and live bytes over time, bounded in size. When it fills, neighbouring points merge into
 * the one with the higher RSS, so peaks survive. A zeroed timeline is ready. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    TIMELINE_POINTS = 128
};

struct timeline_point {
    int64_t time_ns; /* since the start of the work */
    int64_t rss_bytes;
    int64_t live_bytes; /* negative if unknown */
};

struct timeline {
    struct timeline_point points[TIMELINE_POINTS];
    size_t count;
    int64_t slot_ns; /* the first and the newest point aside, each slot of time keeps one */
};

/* Points come in order of time. */
void timeline_add(struct timeline *timeline, struct timeline_point point);
