#include "harness/injected/protocol/utilisation.h"

#include <string.h>

const int64_t utilisation_windows_ns[UTILISATION_WINDOWS] = {
    1000000, 3000000, 10000000, 30000000, 100000000, 300000000, 1000000000};

static inline void advance(struct window *window, int64_t bin)
{
    if (bin - window->newest_bin >= WINDOW_BINS) {
        memset(window->bins, 0, sizeof window->bins);
        window->paused_ns = 0;
        window->newest_bin = bin;
    }
    while (window->newest_bin < bin) {
        int32_t *oldest = &window->bins[(uint64_t)++window->newest_bin % WINDOW_BINS];
        window->paused_ns -= *oldest;
        *oldest = 0;
    }
}

void utilisation_record(struct utilisation_meter *meter, int64_t start_ns, int64_t duration_ns)
{
    int64_t end_ns = start_ns + duration_ns;
    for (int index = 0; index < UTILISATION_WINDOWS; index++) {
        struct window *window = &meter->windows[index];
        int64_t length_ns = utilisation_windows_ns[index];
        int64_t bin_ns = length_ns / WINDOW_BINS;
        window->most_ns = duration_ns >= length_ns ? length_ns : window->most_ns;
        for (int64_t at = start_ns; at < end_ns && window->most_ns < length_ns;) {
            int64_t bin = at / bin_ns;
            int64_t until = (bin + 1) * bin_ns < end_ns ? (bin + 1) * bin_ns : end_ns;
            advance(window, bin);
            window->bins[(uint64_t)window->newest_bin % WINDOW_BINS] += (int32_t)(until - at);
            window->paused_ns += until - at;
            window->most_ns =
                window->paused_ns > window->most_ns ? window->paused_ns : window->most_ns;
            at = until;
        }
    }
}

void utilisation_merge(struct utilisation_meter *meter, const struct utilisation_meter *other)
{
    for (int index = 0; index < UTILISATION_WINDOWS; index++) {
        int64_t *most_ns = &meter->windows[index].most_ns;
        *most_ns =
            other->windows[index].most_ns > *most_ns ? other->windows[index].most_ns : *most_ns;
    }
}

double utilisation_minimum(const struct utilisation_meter *meter, int window)
{
    double paused = (double)meter->windows[window].most_ns / (double)utilisation_windows_ns[window];
    return paused < 1 ? 1 - paused : 0;
}
