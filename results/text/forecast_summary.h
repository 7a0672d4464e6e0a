/* A forecast, for the terminal and the report. */
#pragma once

#include "results/text/table.h"

#include <jansson.h>

/* That it is a forecast, with its typical errors; and what it suggests. The caller frees both. */
char *forecast_label(const json_t *results);
char *forecast_answer(const json_t *results);

/* With `abridges`, text and Markdown have only the defaults, the collector off, and the cells that
 * save time or memory at the least cost in the other. */
void forecast_write(const json_t *results, bool abridges, enum table_format format, FILE *stream);
