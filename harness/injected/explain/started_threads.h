/* Counts the threads that Python code has started and that still run, by the line that started
 * them. It stands in front of pthread_create for that. */
#pragma once

#include "harness/injected/common/api.h"

/* Threads from before this no longer count for a line. */
void started_threads_restart(void);

/* Needs the GIL. `line` is the index of the line that made the most of those greenlets, or 0.
 * `waiting_place` is None, or the file, function and line where most threads and greenlets stand.
 */
void started_threads_note_census(int64_t greenlets, int line, struct python_object *waiting_place);
