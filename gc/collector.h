/* A cycle collector: a policy that decides when to collect, and which objects. */
#pragma once

#include "allocators/setting.h"

struct collector {
    const char *name;
    const char *help;
    const struct setting *settings; /* may be NULL */
};
