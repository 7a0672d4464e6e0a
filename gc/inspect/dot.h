/* A heap's graph in Graphviz's language. Named objects have a bold border. Unreachable ones are
 * filled: red if they are on a cycle, grey if one only holds them. Weak references are dashed. */
#pragma once

#include "gc/inspect/graph.h"

#include <stdio.h>

enum {
    DOT_MAX_NODES = 200 /* reachable, and as many unreachable: more cannot be laid out or read */
};

/* False: out of memory. */
bool graph_write_dot(const struct graph *graph, FILE *stream);
