#include "workloads/heap/forecast.h"

#include <math.h>
#include <stdlib.h>

/* A peak that is merely in proportion to the threshold moves by less than JUMP over these. */
static const double shifts[] = {1, 0.96, 1.04};
#define JUMP 1.1

enum {
    SHIFT_COUNT = sizeof shifts / sizeof *shifts
};

bool forecast_with_ranges(FILE *stream, const char *path, struct forecast *forecasts, size_t count,
                          struct recording_facts *facts, struct fault *fault)
{
    struct forecast *shifted = calloc(SHIFT_COUNT * count + 1, sizeof *shifted);
    if (!shifted) {
        fault_format(fault, "out of memory");
        return false;
    }
    for (size_t index = 0; index < SHIFT_COUNT * count; index++) {
        shifted[index] = forecasts[index / SHIFT_COUNT];
        int64_t *threshold = shifted[index].settings.thresholds;
        if (*threshold > 0) {
            *threshold = llround(fmin((double)*threshold * shifts[index % SHIFT_COUNT], INT32_MAX));
        }
    }
    bool is_read = forecast_recording(stream, path, shifted, SHIFT_COUNT * count, facts, fault);
    for (size_t index = 0; is_read && index < count; index++) {
        const struct forecast *own = &shifted[SHIFT_COUNT * index];
        double low = own->peak_rss;
        double high = own->peak_rss;
        for (size_t shift = 1; shift < SHIFT_COUNT; shift++) {
            low = fmin(low, own[shift].peak_rss);
            high = fmax(high, own[shift].peak_rss);
        }
        forecasts[index] = *own;
        if (high > JUMP * low) {
            forecasts[index].peak_rss_range[0] = low;
            forecasts[index].peak_rss_range[1] = high;
        }
    }
    free(shifted);
    return is_read;
}
