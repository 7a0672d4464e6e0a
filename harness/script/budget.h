/* Stops a scenario that grows without end before the kernel has to. */
#pragma once

#include "gc/setup.h"

struct budget {
    struct allocator allocator;
    struct live_bytes live;
    int64_t limit;
    bool is_spent; /* a request has been refused */
};

/* Puts the budget between a heap and its allocator. A limit of 0 is half of the memory that the
 * machine has available, which leaves room for the allocator's overhead. */
void budget_impose(struct budget *budget, struct heap_options *options, int64_t limit);

/* Adds to the fault of a run, if the budget was its cause. */
void budget_explain(const struct budget *budget, struct fault *fault);
