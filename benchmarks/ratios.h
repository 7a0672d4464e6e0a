/* What the programs that print the ratios of docs/evidence.md share. They print Markdown, and exit
 * with 2 if a file or a cell that they need is missing. */
#pragma once

#include "results/cells.h"
#include "results/text/table.h"

#define CONFIDENCE 0.95

/* Calls `print` with the cells of a results file. */
void ratios_read(const char *path, void (*print)(const struct cell_list *list));

/* A cell that did not fail. `variant` is as cell_variant gives it. */
const struct cell_results *ratios_require(const struct cell_list *list, const char *workload,
                                          const char *allocator, const char *variant);

/* Every column but the first is numeric. */
struct table *ratios_table(const char *const *headings, size_t count);

/* Adds a cell: the ratio, with its interval. */
void ratios_add(struct table *table, struct ratio ratio);

/* Destroys the table too. */
void ratios_print(struct table *table);
