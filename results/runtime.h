/* Where a built-in workload ran.
 *
 *   runtime   the model, or one real interpreter. Cells of two runtimes are never ranked together.
 *   twin      a built-in workload in plain Python, which is what a real interpreter runs */
#pragma once

#include "results/cells.h"

bool cells_have_twins(const struct cell_list *list);

/* For the caller to free: "in CPython 3.13.0" for a twin, "on the model" for any other entry. */
char *entry_runtime(const json_t *entry);

/* The cells of the interpreter with that label, or of the model for "". They borrow from the list:
 * free only the array `cells`. */
struct cell_list cells_of_runtime(const struct cell_list *list, const char *python);

/* For each cell of `list`, the cell of `other` with the same work, allocator, collector and
 * settings, or NULL. The start-up heap, which only the model takes as a setting, does not count.
 * The caller frees the array. */
const struct cell_results **cells_counterparts(const struct cell_list *list,
                                               const struct cell_list *other);

/* For the caller to free: its variant, less its interpreter, and less the model and the start-up
 * heap if its list has only one of each. */
char *cell_variant_in_runtime(const struct cell_results *cell);

/* The RSS that its heap added at the peak; NaN if that is unknown. */
double cell_heap_bytes(const struct cell_results *cell);

/* A collector of our design, which no interpreter has. */
bool cell_has_our_collector(const struct cell_results *cell);
