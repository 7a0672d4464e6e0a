/* What the program does with the collector, beside what the probe records: its calls of the gc
 * module's other functions, its freezes, and the pages that its collections copy. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Needs the GIL. */
void gc_calls_attach(void);

void gc_calls_restart(void);

/* Around every collection, in the thread that makes it. */
void gc_calls_begin_collection(void);
void gc_calls_end_collection(bool was_full);

/* When the program last called gc.freeze(), by clock_now_ns; 0 if nothing is frozen now. */
int64_t gc_calls_frozen_at_ns(void);

/* The program has frozen its objects, and has unfrozen them before. A collection now says nothing
 * of whether they are alive. */
bool gc_calls_is_frozen_for_now(void);
