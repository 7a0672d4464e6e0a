/* Runs redirect.py, where the session has a redirection. Everything here needs the GIL. */
#pragma once

#include <stdbool.h>

/* For each interpreter, the main one first. */
bool redirect_attach(void);

/* At the end of the program's code: sets the record's `own_modules`. */
void redirect_finish(void);
