/* Runs leaks.py inside the interpreter. Everything here needs the GIL, and does nothing unless
 * leaks_attach has been called. */
#pragma once

#include <stdbool.h>

bool leaks_attach(int python_version);

/* What the main module's imports make is not growth. */
void leaks_before_imports(void);
void leaks_after_imports(void);

void leaks_after_fork(void);

/* Writes the record's report, unless it has one. */
void leaks_report(void);
