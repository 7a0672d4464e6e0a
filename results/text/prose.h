/* What the summaries of results have in common beside their tables. */
#pragma once

#include "results/cells.h"
#include "results/text/table.h"

/* One line, which is a paragraph of its own in Markdown. */
void prose_write(enum table_format format, FILE *stream, const char *pattern, ...)
    __attribute__((format(printf, 3, 4)));

/* A cell's ratio to its baseline in words: "1.20x (1.15-1.26)", "tie", "base", or "1.20x?" where
 * there are too few repetitions to bound it. */
void prose_ratio_cell(struct table *table, const struct cell_results *cell,
                      const struct cell_results *baseline, const char *field, bool with_interval);
