/* The recorder starts collections in place of the interpreter, and more often, to learn when cycles
 * die. It always collects generation 0, after moving any older objects there, because a real full
 * collection would empty the free lists. */
#pragma once

#include "harness/injected/heap/state.h"

/* Finds the collector's state, stamps the objects that are there, and fills in the counts and the
 * sizes of a HEAP_START. `on_flush` is called after the backlog has been sent. */
bool collections_attach(int64_t *start, void (*on_flush)(void));

/* Asks for a collection at the next safe point, if one is due after this step. */
void collections_plan(int64_t births, int64_t bytes);

/* Makes a last full collection, which is not recorded as a call by the program. */
void collections_finish(void);

/* Whether the program has left our callback in place. */
bool collections_are_heard(void);
