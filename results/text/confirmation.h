/* What paired runs with and without a remedy show. docs/formats.md has the fields. */
#pragma once

#include "results/cells.h"

/* A diagnosis's `confirmation`. Its remedy is confirmed if it clearly improves the figure that the
 * trouble is about, by a tenth of the trouble or more. It is withdrawn if it cannot, or if the
 * program fails with it. */
json_t *confirmation_judge(const json_t *diagnosis, const struct cell_results *base,
                           const struct cell_results *remedy);

/* The same for a remedy that could not be run. */
json_t *confirmation_not_tried(const json_t *diagnosis, const char *reason);

/* More runs might settle it. */
bool confirmation_is_unresolved(const json_t *confirmation);
