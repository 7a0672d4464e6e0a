/* Hooks the births and deaths of containers and the requests for memory, and adds them up in
 * steps. */
#pragma once

#include "harness/injected/heap/state.h"

/* Before Python starts. */
void events_watch_arenas(void);

/* False if this interpreter's objects are not as expected. */
bool events_prepare(void);

/* `on_step` is told the net births and bytes of each step that ends by itself. It must not call
 * the interpreter. */
void events_start(void (*on_step)(int64_t births, int64_t bytes));

/* Whether the program has left our hooks in place. */
bool events_are_heard(void);

/* Only at a safe point. */
void events_end_step(void);

/* Leaves these bytes, which were freed as garbage, out of the current step. */
void events_discount(struct byte_counts freed);

/* A container that was not counted turns out to be tracked. Gives its new stamp. */
uint32_t events_count_late(void);

struct byte_counts events_bytes(void);

/* Fills in the three peaks of a HEAP_STATUS. */
void events_read_peaks(int64_t *status);
