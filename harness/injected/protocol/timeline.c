#include "harness/injected/protocol/timeline.h"

#include <stdbool.h>

enum {
    FIRST_SLOT_NS = 1000000
};

/* Leaves one point in each slot, apart from the first point, which always stays. */
static void thin(struct timeline *timeline)
{
    size_t kept = 1;
    for (size_t index = 1; index < timeline->count; index++) {
        struct timeline_point point = timeline->points[index];
        struct timeline_point *last = &timeline->points[kept - 1];
        bool shares_slot =
            kept > 1 && last->time_ns / timeline->slot_ns == point.time_ns / timeline->slot_ns;
        if (!shares_slot) {
            timeline->points[kept++] = point;
        } else if (point.rss_bytes >= last->rss_bytes) {
            *last = point;
        }
    }
    timeline->count = kept;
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
