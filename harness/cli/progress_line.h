/* Progress on standard error: one line that rewrites itself on a terminal, a few lines elsewhere.
 */
#pragma once

#include "harness/measure/progress.h"

extern const struct progress_listener progress_line;
