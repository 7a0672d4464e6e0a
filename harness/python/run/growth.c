#include "harness/python/run/growth.h"

#include <math.h>

#define THIRDS 3
/* A rise up to these shares of the peak is level. The PSS is read only in steps of 2%. */
#define LEVEL_RSS_SHARE 0.015
#define LEVEL_PSS_SHARE 0.03
/* A few pages of stack and of partly used pools are no growth. */
#define LEAST_RISE (256.0 * 1024)

struct peaks {
    double middle;
    double last;
};

static struct peaks peaks_of(const struct timeline *timeline, int64_t start_ns)
{
    struct peaks peaks = {NAN, NAN};
    for (size_t index = 0; index < timeline->count; index++) {
        const struct timeline_point *point = &timeline->points[index];
        int64_t length_ns = timeline->points[timeline->count - 1].time_ns - start_ns;
        int64_t age_ns = point->time_ns - start_ns;
        if (THIRDS * age_ns > 2 * length_ns) {
            peaks.last = fmax(peaks.last, (double)point->rss_bytes);
        } else if (THIRDS * age_ns > length_ns) {
            peaks.middle = fmax(peaks.middle, (double)point->rss_bytes);
        }
    }
    return peaks;
}

struct growth growth_of(const struct timeline *rss, const struct timeline *pss, int64_t start_ns)
{
    struct peaks resident = peaks_of(rss, start_ns);
    struct peaks held = pss ? peaks_of(pss, start_ns) : resident;
    double rise = resident.last - resident.middle;
    if (rise <= LEAST_RISE) {
        rise = 0;
    }
    return (struct growth){THIRDS * rise,
                           rise <= LEVEL_RSS_SHARE * held.last &&
                               (!pss || held.last - held.middle <= LEVEL_PSS_SHARE * held.last)};
}
