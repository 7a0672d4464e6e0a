/* Sets the interpreter's collector up as the cell asks, times each collection, and notes what the
 * program itself does to the collector. Everything here needs the GIL. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The collector is held afterwards, until collector_release. */
bool collector_attach(void);

/* Gives a later interpreter of the process the cell's settings, and times its collections. */
bool collector_attach_subinterpreter(void);

/* Resets the lock in the child, as another thread may have held it at the fork. */
void collector_after_fork(void);

/* Between these two the probe's own allocations start no collection. */
void collector_hold(void);
void collector_release(void);

void collector_freeze(void);

void collector_unfreeze(void);

/* Makes a full collection, which is recorded as automatic. */
void collector_collect(void);

/* The objects that all collections of the main interpreter have freed so far. */
int64_t collector_count_collected(void);

/* At the end of the program's code, with the collector held: checks the counts against the
 * interpreter's own. */
void collector_finish(void);

/* True while the program itself has the collector disabled, or its first threshold at 0. */
bool collector_is_stopped_by_program(void);

/* True while this thread is inside the program's own call of gc.collect(). */
bool collector_is_explicit(void);
