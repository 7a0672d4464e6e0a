/* The recorder collects in place of the interpreter, and more often, so as to date the death of
 * cycles. Each of its collections is one of generation 0, into which it has moved older objects;
 * the free lists are therefore never emptied for it. */
#pragma once

#include "harness/injected/heap/state.h"

/* Finds the collector's state, stamps the objects that are there, and fills in the counts and the
 * sizes of a HEAP_START. `on_flush` is called after the backlog has been sent. */
bool collections_attach(int64_t *start, void (*on_flush)(void));

/* Asks for a collection at the next safe point, if one is due after this step. */
void collections_plan(int64_t births, int64_t bytes);

/* A last full collection, which is not the program's. */
void collections_finish(void);

/* Whether the program has left our callback in place. */
bool collections_are_heard(void);
