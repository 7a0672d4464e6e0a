/* Python shares the ints up to 256, and allocates each larger int. So a line that logs, warns or
 * is in a traceback allocates more once a change pushes it past line 256. To make that no
 * difference, blank lines in the base's copy push the same line past 256 there too. */
#pragma once

#include "harness/studies/gate/source_change.h"

/* The text of the base's file with those blank lines, for the caller to free; NULL if the file
 * needs none. No blank line goes into a string or after a backslash. */
char *line_numbers_pad(const struct source_change *change, const char *path, const char *text);

/* Rewrites the files of the base's copy that need it. */
bool line_numbers_align(const struct copies *copies, struct error *error);
