/* One call of a hook is too short to time. So a fixed piece of the recorder's own code is timed,
 * and a hook is taken to cost a fixed share of that. */
#include "harness/injected/heap/overhead.h"

#include "allocators/clock.h"
#include "harness/injected/heap/state.h"

#include <math.h>

/* These were fitted on four of the programs of `make bench-forecast`. */
#define EVENT_SHARE 0.08    /* a birth or a death, over the time to encode a record */
#define REQUEST_WEIGHT 0.25 /* a request for memory, over a birth or a death */

enum {
    TRIES = 4, /* the first warms the caches, and another may be interrupted */
};

static double total_ns;
static double priced_events;

static double time_encoding(void)
{
    static const int64_t numbers[HEAP_MAX_NUMBERS];
    uint8_t bytes[HEAP_MAX_RECORD];
    double shortest = INFINITY;
    for (int count = 0; count < TRIES; count++) {
        int64_t start_ns = clock_now_ns();
        heap_record_encode(HEAP_STEP, numbers, HEAP_MAX_NUMBERS, bytes);
        shortest = fmin(shortest, (double)(clock_now_ns() - start_ns));
    }
    return shortest;
}

void overhead_update(void)
{
    double events = (double)recorder.events + REQUEST_WEIGHT * (double)recorder.requests;
    total_ns += (events - priced_events) * EVENT_SHARE * time_encoding();
    priced_events = events;
}

double overhead_ns(void)
{
    return total_ns;
}
