#include "harness/system/processor.h"

#include <sched.h>

static cpu_set_t allowed;
static bool is_pinned;

bool processor_pin(int processor)
{
    if (processor < 0 || processor >= CPU_SETSIZE ||
        (!is_pinned && sched_getaffinity(0, sizeof allowed, &allowed) != 0)) {
        return false;
    }
    cpu_set_t only;
    CPU_ZERO(&only);
    CPU_SET(processor, &only);
    is_pinned = true;
    return sched_setaffinity(0, sizeof only, &only) == 0;
}

void processor_unpin(void)
{
    if (is_pinned) {
        sched_setaffinity(0, sizeof allowed, &allowed);
    }
    is_pinned = false;
}
