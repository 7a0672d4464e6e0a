/* The results of `profile`, for a terminal or as Markdown. */
#pragma once

#include "results/text/table.h"

#include <jansson.h>

/* One run in detail. Writes nothing for a run in which no interpreter was seen. */
void summary_write_run(const json_t *entry, enum table_format format, FILE *stream);

/* A row for each cell, against the first. */
void summary_write_cells(const json_t *results, enum table_format format, FILE *stream);

/* The processes of a run, if it had several. */
void summary_write_processes(const json_t *entry, enum table_format format, FILE *stream);
