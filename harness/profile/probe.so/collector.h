/* Sets the interpreter's collector up as the cell asks, times each collection, and notes what the
 * program itself does to the collector. Everything here needs the GIL. */
#pragma once

#include <stdbool.h>

/* Leaves the collector held. */
bool collector_attach(void);

/* Between these two the probe's own allocations start no collection. */
void collector_hold(void);
void collector_release(void);

void collector_freeze(void);

/* At the end of the program's code, with the collector held: checks the counts against the
 * interpreter's own. */
void collector_finish(void);
