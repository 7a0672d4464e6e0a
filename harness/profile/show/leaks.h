/* What --leaks found: an array with an object for each process. */
#pragma once

#include "results/error.h"
#include "results/text/table.h"

#include <jansson.h>

void leaks_write(const json_t *leaks, enum table_format format, FILE *stream);

/* Draws the typical cycle of the process with the most garbage as PREFIXcycle.dot and, if Graphviz
 * is installed, PREFIXcycle.svg. Sets `path`, for the caller to free, to the better of the files
 * that were written, or to NULL if there was no cycle. */
bool leaks_draw_cycle(const json_t *leaks, const char *prefix, char **path, struct error *error);
