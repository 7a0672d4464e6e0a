/* A model: what one CPython version does, as a row of data. */
#pragma once

#include "allocators/setting.h"

struct model {
    const char *name; /* "3.13" */
    const char *help;
    /* For the settings of the heap, the collector and the allocator. Ends with {0}. */
    const struct assignment *defaults;
};
