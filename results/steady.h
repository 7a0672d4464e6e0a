/* Whether a workload that can run for ever was timed in its steady state, judged from the `slices`
 * of its entries. docs/method.md gives the rules.
 *
 *   slowest collection   that of the oldest generation that was collected once the heap had aged
 *   cycle                the work from one slowest collection to the next */
#pragma once

#include "results/cells.h"

/* The timed slices seldom hold a whole number of cycles. This is what their time would be if the
 * slowest collection came at its mean rate over whole cycles, over what their time was. 1 if they
 * hold no whole cycle. */
double steady_whole_cycle_factor(const json_t *entry);

/* Why the cell that has these entries was not steady, for the caller to free; NULL if it was. */
char *steady_find_obstacle(const json_t *const *entries, size_t count);

/* Judges the cell of a new entry, and sets `steady` and `steady_reason` in the new entry and in the
 * cell's earlier entries. An entry with no `slices` is left as it is. */
void steady_stamp(json_t *earlier_entries, json_t *entry);

/* Why the cell was not steady. NULL if it was, or if its work has an end. */
const char *cell_unsteady_reason(const struct cell_results *cell);

/* It had steady passes, whether or not they levelled off. */
bool cell_has_steady_passes(const struct cell_results *cell);

#define SHORT_PASS_REASON "its pass was short, and its heap young"
