/* The table of a results file: one row a cell, with medians and ratios. */
#pragma once

#include "results/text/table.h"

#include <jansson.h>

/* As text and Markdown, a table for each workload and notes on how to read them. As CSV, one table
 * with every metric in plain numbers. */
void overview_write(const json_t *results, enum table_format format, FILE *stream);
