/* Decides which line a library's own mappings grew for. No hook sees a page being touched, so their
 * growth shows only in a reading, which any thread may take. The line is the one that called the
 * library: a thread of the library's own has none, and the next line is too late. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The main thread calls `on_return` as soon as it runs Python code after
 * library_pools_await_return. It is then still on the line that called the library. */
void library_pools_restart(void (*on_return)(void));

/* From any thread, under no lock of ours. */
void library_pools_await_return(void);

/* For each check, from a busy thread. */
void library_pools_note_check(void);

/* For each reading, under the state's lock. Growth that has no line yet waits for a later reading,
 * unless this one must be complete. */
void library_pools_follow(int64_t resident, bool must_be_complete);

bool library_pools_has_waiting_growth(void);
