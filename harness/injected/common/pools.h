/* Asks pymalloc about its pools. */
#pragma once

#include "harness/injected/protocol/pool_table.h"

/* Comes first. It takes the loader's lock, so it must not be called from inside malloc. */
void pools_prepare(void);

/* False, with a zeroed table, if the interpreter does not use pymalloc. Needs the GIL, and calls
 * must not overlap. */
bool pools_read(struct pool_table *table);
