/* The one reader of text that people save: scenarios, results files, host lists. */
#pragma once

#include "results/error.h"

#include <stddef.h>

/* Gives UTF-8 with LF line ends and no byte-order mark, for the caller to free. Reads UTF-8, UTF-16
 * and UTF-32, and other bytes only after a "#" on their line, as Windows-1252. Refuses the rest. */
char *text_decode(const void *bytes, size_t size, struct error *error);

/* The same for a file, refusing one of more than `limit` bytes. The error names the path. */
char *text_file_read(const char *path, size_t limit, struct error *error);

/* A copy in which each byte that is not valid UTF-8 is U+FFFD. */
char *text_as_utf8(const char *text);
