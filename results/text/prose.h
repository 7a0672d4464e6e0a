/* What the summaries of results have in common beside their tables. */
#pragma once

#include "results/cells.h"
#include "results/text/table.h"

/* One paragraph. It is one line, except on a terminal. */
void prose_write(enum table_format format, FILE *stream, const char *pattern, ...)
    __attribute__((format(printf, 3, 4)));

/* A cell against its baseline, in words: "1.20x faster (1.15-1.26)", "1.08x larger", "same within
 * 2%", "1.05x slower? unresolved (0.93-1.18)", or "base". Where the two medians point the other
 * way, it is "unresolved within 8%", or "1.03x faster by round (1.01-1.05)". */
void prose_ratio_cell(struct table *table, const struct cell_results *cell,
                      const struct cell_results *baseline, const char *field, bool with_interval);

/* The lines that explain a table of such cells, whose most repeated one has `most` repetitions. */
void prose_explain_ratios(size_t most, enum table_format format, FILE *stream);

/* A cell's variant without the usual collector, if a setting follows that. */
const char *variant_briefly(const char *variant);
