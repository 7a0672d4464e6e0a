#include "harness/injected/protocol/timeline.h"

#include <string.h>

enum {
    FIRST_SLOT_NS = 1000000
};

size_t timeline_thin(void *points, size_t count, size_t point_size, int64_t slot_ns,
                     struct timeline_point (*read)(const void *point))
{
    char *bytes = points;
    size_t kept = count > 0 ? 1 : 0;
    int64_t last_slot = 0;
    for (size_t index = 1; index < count; index++) {
        const char *point = bytes + index * point_size;
        char *last = bytes + (kept - 1) * point_size;
        int64_t slot =
            slot_ns == TIMELINE_PAIRS ? (int64_t)(index + 1) / 2 : read(point).time_ns / slot_ns;
        if (index == 1 || slot != last_slot) {
            memmove(last + point_size, point, point_size);
            kept++;
        } else if (read(point).rss_bytes >= read(last).rss_bytes) {
            memcpy(last, point, point_size);
        }
        last_slot = slot;
    }
    return kept;
}

static struct timeline_point read_own_point(const void *point)
{
    return *(const struct timeline_point *)point;
}

static void thin(struct timeline *timeline)
{
    timeline->count = timeline_thin(timeline->points, timeline->count, sizeof *timeline->points,
                                    timeline->slot_ns, read_own_point);
}

void timeline_add(struct timeline *timeline, struct timeline_point point)
{
    if (timeline->slot_ns > 0) {
        thin(timeline);
    }
    while (timeline->count == TIMELINE_POINTS) {
        timeline->slot_ns = timeline->slot_ns ? 2 * timeline->slot_ns : FIRST_SLOT_NS;
        thin(timeline);
    }
    timeline->points[timeline->count++] = point;
}
