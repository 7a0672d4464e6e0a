/* Where a scenario's `graph FILE` goes. */
#pragma once

#include "allocators/fault.h"

/* Writes the DOT text to a .dot file, or has Graphviz draw it into a .svg file. Without Graphviz,
 * the text goes beside that file's place as .dot, and the user is told. */
bool graph_file_save(const char *path, const char *dot, struct fault *fault);
