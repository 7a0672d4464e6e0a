/* How many objects there are of each type. */
#pragma once

#include "gc/inspect/graph.h"
#include "gc/objects/object.h"

#include <stdio.h>

struct census {
    int64_t objects[TYPE_COUNT];
    int64_t bytes[TYPE_COUNT]; /* as sys.getsizeof counts them */
};

/* Counts every node, unreachable ones too, but for the heap's own two lists. */
struct census census_take(const struct graph *graph, const struct heap *heap);

/* A table, the most common type first. */
void census_write(const struct census *census, FILE *stream);

/* The types whose number or bytes have changed, the one that grew most first. */
void census_write_growth(const struct census *before, const struct census *now, FILE *stream);
