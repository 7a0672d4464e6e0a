/* Minimum mutator utilisation: the share of time that pauses left to the program, in the worst
 * window of a given length. It shows short pauses that come close together. The meter is right to
 * within 2 percentage points, holds no pointer, and is ready when zeroed. */
#pragma once

#include <stdint.h>

enum {
    UTILISATION_WINDOWS = 7,
    WINDOW_BINS = 64,
};

extern const int64_t utilisation_windows_ns[UTILISATION_WINDOWS];

struct utilisation_meter {
    struct window {
        int64_t newest_bin; /* by the clock */
        int64_t paused_ns;  /* in all bins */
        int64_t most_ns;
        int32_t bins[WINDOW_BINS];
    } windows[UTILISATION_WINDOWS];
};

/* Pauses come in the order of time. */
void utilisation_record(struct utilisation_meter *meter, int64_t start_ns, int64_t duration_ns);

/* Keeps the worse of two processes. */
void utilisation_merge(struct utilisation_meter *meter, const struct utilisation_meter *other);

double utilisation_minimum(const struct utilisation_meter *meter, int window);
