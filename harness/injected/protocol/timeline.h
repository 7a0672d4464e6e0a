/* RSS and live bytes over time, bounded in size. When it fills, neighbouring points merge into
 * the one with the higher RSS, so peaks survive. A zeroed timeline is ready. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    TIMELINE_POINTS = 128,
    TIMELINE_PAIRS = 0, /* in place of a slot's length: each two neighbours share a slot */
};

struct timeline_point {
    int64_t time_ns; /* since the start of the work */
    int64_t rss_bytes;
    int64_t live_bytes; /* negative if unknown */
};

struct timeline {
    struct timeline_point points[TIMELINE_POINTS];
    size_t count;
    int64_t slot_ns; /* each slot keeps one point, besides the first and the newest */
};

/* Points come in order of time. */
void timeline_add(struct timeline *timeline, struct timeline_point point);

/* Thins an array of any kind of point in place, and gives its new length. The first point stays,
 * and of the others in each slot of time, the point with the highest RSS. `read` gives the time and
 * the RSS of a point. Allocates nothing. */
size_t timeline_thin(void *points, size_t count, size_t point_size, int64_t slot_ns,
                     struct timeline_point (*read)(const void *point));
