/* What the history of a line's bytes shows. */
#pragma once

#include "harness/injected/protocol/findings.h"

/* Whether it held its bytes until the program was over, and lost them only by that. It is a line
 * at its highest, and is left as it was just before that loss. */
bool line_was_freed_at_the_end(struct found_line *line, const struct findings *findings);

/* `is_earlier`: it is a line from before the end, which counts only if it was freed at the end. */
bool line_keeps_growing(const struct found_line *line, const struct findings *findings,
                        bool is_earlier);
