/* Counts the program's requests to Python's allocators, in MODE_COUNT. Counting is too slow for a
 * timed run. */
#pragma once

#include <stdbool.h>

bool counts_attach(void);

/* Notes what is still held. Call it after the last collection. */
void counts_finish(void);

/* A child's counts leave out what it inherited. */
void counts_after_fork(void);
