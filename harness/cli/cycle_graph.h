/* The typical cycle that --explain found, for Graphviz. */
#pragma once

#include "results/error.h"

#include <jansson.h>

/* Writes PREFIXcycle.dot and PREFIXcycle.svg, if any of the processes, or of the causes, has a
 * cycle. `path` gets that of the better one that was written, for the caller to free, or NULL. */
bool cycle_graph_draw(const json_t *leaks, const char *prefix, char **path, struct error *error);
