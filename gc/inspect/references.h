/* Who holds an object, and what it holds. Each function ends a heading that the caller has begun,
 * then writes a line for each object. Long lists are cut short. */
#pragma once

#include "gc/inspect/graph.h"

#include <stdio.h>

/* gc.get_referrers, with untracked containers too. */
void write_referrers(const struct graph *graph, size_t node, FILE *stream);

/* gc.get_referents, from the first item. */
void write_referents(const struct graph *graph, size_t node, FILE *stream);

/* A shortest chain of references that leads to it from a root, last link first. */
void write_chain(const struct graph *graph, size_t node, FILE *stream);
