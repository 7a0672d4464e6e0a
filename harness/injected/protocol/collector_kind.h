/* Which collector a real interpreter has. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum collector_kind {
    COLLECTOR_GENERATIONAL,
    COLLECTOR_INCREMENTAL, /* 3.14.0 to 3.14.4: generation 1 is an increment */
    COLLECTOR_WHOLE_HEAP,  /* free-threaded: a generation only says where a collection is counted */
};

/* `third_threshold` is the last of gc.get_threshold() in a fresh interpreter. The incremental
 * collector has none and gives 0. That holds for pre-releases too, as a list of versions may not.
 */
static inline enum collector_kind collector_kind_of(bool is_free_threaded, int64_t third_threshold)
{
    if (is_free_threaded) {
        return COLLECTOR_WHOLE_HEAP;
    }
    return third_threshold == 0 ? COLLECTOR_INCREMENTAL : COLLECTOR_GENERATIONAL;
}
