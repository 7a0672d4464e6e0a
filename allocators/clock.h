/* The clock behind pauses and timelines. It is the same in every process on a machine, except that
 * in one that takes turns with others, it stands still while they have theirs. */
#pragma once

#include <stdint.h>
#include <time.h>

/* How long this process has been kept stopped, if it takes turns. That changes only while it is. */
__attribute__((weak)) const volatile int64_t *clock_stopped_ns;

/* One of the kernel's clocks, as it is. */
static inline int64_t clock_read_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static inline int64_t clock_now_ns(void)
{
    for (;;) {
        int64_t stopped_ns = clock_stopped_ns ? *clock_stopped_ns : 0;
        int64_t now_ns = clock_read_ns(CLOCK_MONOTONIC);
        if (!clock_stopped_ns || stopped_ns == *clock_stopped_ns) {
            return now_ns - stopped_ns;
        }
    }
}
