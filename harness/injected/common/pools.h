/* Asks pymalloc about its pools. */
#pragma once

#include "harness/injected/protocol/pool_table.h"

/* False, with a zeroed table, if the interpreter does not use pymalloc. Needs the GIL, and calls
 * must not overlap. Only the first call uses malloc and takes the loader's lock. */
bool pools_read(struct pool_table *table);
