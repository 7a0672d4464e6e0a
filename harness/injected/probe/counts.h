/* Counts the program's requests to Python's allocators, in MODE_COUNT. Counting is too slow for a
 * timed run. */
#pragma once

#include <stdbool.h>

bool counts_attach(void);

/* A child's counts leave out what it inherited. */
void counts_after_fork(void);
