/* Counts what the program asks of Python's allocator, where the session wants that. It is slow, so
 * no timed run does. */
#pragma once

#include <stdbool.h>

bool counts_attach(void);

/* A child's counts leave out what it inherited. */
void counts_after_fork(void);
