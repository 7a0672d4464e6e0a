/* Checks a heap's invariants, for tests and for whoever writes a collector. */
#pragma once

#include "gc/inspect/graph.h"

/* `roots` must be every reference that the caller holds. NULL if all is well, else what is broken:
 * a list, an object's state, or a reference count that is not the number of references. */
const char *heap_validate(struct heap *heap, const struct root *roots, size_t root_count);
