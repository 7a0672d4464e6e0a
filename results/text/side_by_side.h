/* The explanations (explanations.h) of several cells, held against each other. How much the cells
 * differ comes from the timed runs, and which parts differ from the explained runs. */
#pragma once

#include "results/text/table.h"

#include <jansson.h>

/* A new array of rows with a `label`, and `bytes`: one figure, or null, for each explanation. It is
 * empty unless there are several explanations. */
json_t *side_by_side_rows(const json_t *results);

/* A new array: for each cell after the first, how its memory differs, and in which parts. */
json_t *side_by_side_sentences(const json_t *results);

/* The rows as a table, or as several if the cells are many. */
void side_by_side_write(const json_t *results, enum table_format format, FILE *stream);
