/* Stops a scenario that grows without end before the kernel has to. */
#pragma once

#include "allocators/allocator.h"
#include "allocators/fault.h"

struct budget {
    struct allocator allocator;
    size_t unchecked; /* bytes asked for since the last look at the RSS */
    int64_t limit;
    bool is_spent; /* a request has been refused */
};

/* An allocator that fails once the process's RSS would pass the limit; 0 is nine tenths of the
 * memory that is available. It needs no closing. */
struct allocator budget_impose(struct budget *budget, struct allocator allocator, int64_t limit);

/* Adds to the fault of a run, if the budget was its cause. */
void budget_explain(const struct budget *budget, struct fault *fault);
