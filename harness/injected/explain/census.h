/* Walks every object that can be reached, from the variables of the user's code first. It needs the
 * GIL, with the collector held, and lets no other thread run meanwhile. */
#pragma once

#include "harness/injected/common/api.h"
#include "harness/injected/protocol/findings.h"

struct census_request {
    struct python_object *describer;
    bool counts_types;               /* as COUNT_NOW */
    const struct snapshot *snapshot; /* whose lines get their holders; may be NULL */
    bool tells_live_from_garbage;    /* in those lines' samples, as no collection has */
};

/* False while other threads run without a GIL. */
bool census_can_walk(void);

/* False if there was no memory for it, or if other threads run without a GIL. In that case it still
 * finds the holders that globals and this thread's variables lead to, if the interpreter can stop
 * the other threads. */
bool census_take(const struct census_request *request);
