/* Fitting text to a terminal. Files and pipes get it as it is, unless the user asks. */
#pragma once

#include <stddef.h>
#include <stdio.h>

/* The columns of the terminal that the stream goes to. Standard output or error that goes elsewhere
 * has the number in PYMEMBENCH_COLUMNS. 0 is no limit. */
size_t stream_columns(FILE *stream);

/* In terminal columns, whatever the user's locale. */
size_t display_width(const char *text, size_t length);

/* Writes the text and a line end, breaking lines at blanks so that they fit `width`; 0 is no limit.
 * The first line starts at `column`, and those that a break begins at `indent`. A command of ours
 * after a colon is never broken, so that it can be pasted. */
void wrap_write(const char *text, size_t column, size_t indent, size_t width, FILE *stream);
