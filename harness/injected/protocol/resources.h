/* What a program uses that a second copy could not use at the same time: the files that it writes,
 * creates or removes, its locks, and its network addresses. In a first run alone, resources.so is
 * preloaded into every process of the command, and lists them here. */
#pragma once

#include <stdatomic.h>
#include <stddef.h>

#define RESOURCES_VARIABLE "PYMEMBENCH_RESOURCES"

struct resource_list {
    _Atomic size_t used; /* more than fits, once it has overflowed */
    char text[1 << 18];  /* clauses such as "writes /tmp/out", each ended by a zero */
};
