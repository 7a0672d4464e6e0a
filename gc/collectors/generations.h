/* Collecting by generation, which gc.collect does under every collector. */
#pragma once

#include "gc/collectors/phases.h"

/* Collects a generation with the younger ones, promotes the survivors, and keeps the counts. A
 * full collection also empties the free lists. */
struct outcome generations_collect(struct heap *heap, int generation);

/* The same, as one pause. */
struct outcome generations_pause_and_collect(struct heap *heap, int generation);
