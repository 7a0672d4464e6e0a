/* Says why a revision is worse, from one more run of each side, which counts by line. */
#pragma once

#include "harness/studies/gate/copies.h"

/* If any figure is worse, sets `causes`, `cause_stacks` and `cause_notes` in the new side's
 * results. Whatever goes wrong is one of those notes: the verdict stands. */
void causes_find(const struct gate *gate, const struct copies *copies);
