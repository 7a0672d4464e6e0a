/* Chooses the thresholds and freeze to try next, under the first allocator. */
#pragma once

#include "harness/tune/search/standings.h"

/* Gives up to `most` of the candidates that have not been tried, the most promising first, and how
 * many. Promise is the gain that is expected, times the chance to be within the limits. Each is
 * chosen as if those before it had turned out as expected, so that they differ. */
size_t propose(const struct tuning *tuning, const struct standings *standings,
               const struct candidate *candidates, size_t count, struct candidate *chosen,
               size_t most);
