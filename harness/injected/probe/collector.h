/* Sets the interpreter's collector up as the cell asks, times each collection, and notes what the
 * program itself does to the collector. Everything here needs the GIL. */
#pragma once

#include <stdbool.h>

/* Leaves the collector held. */
bool collector_attach(void);

/* Gives a later interpreter of the process the cell's settings, and times its collections. */
bool collector_attach_subinterpreter(void);

/* In the child, whose lock another thread may have held. */
void collector_after_fork(void);

/* Between these two the probe's own allocations start no collection. */
void collector_hold(void);
void collector_release(void);

void collector_freeze(void);

void collector_unfreeze(void);

/* A full collection, which counts as an automatic one. */
void collector_collect(void);

/* At the end of the program's code, with the collector held: checks the counts against the
 * interpreter's own. */
void collector_finish(void);
