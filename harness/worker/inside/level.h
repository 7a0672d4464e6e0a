/* A call reaches a library's malloc through one more jump than it would reach an allocator that has
 * our interface, and that jump is worth a few percent. This gives the latter the same jump. */
#pragma once

#include "allocators/allocator.h"

/* At most once in a process. */
void allocator_level(struct allocator *allocator);
