/* Says why a revision is worse, from one more run of each side, which counts by line. */
#pragma once

#include "harness/studies/gate/copies.h"

/* If any figure is worse, sets `causes`, `cause_stacks` and `cause_notes` in the new side's
 * results. Whatever goes wrong is one of those notes: the verdict stands. */
void causes_find(const struct gate *gate, const struct copies *copies);

/* For a run that counts by line. It has a limit even if `timeout_ns` is 0: the verdict is known by
 * then, and must not be lost to a run that hangs. */
int64_t causes_time_limit_ns(int64_t timeout_ns, double expected_ns);
