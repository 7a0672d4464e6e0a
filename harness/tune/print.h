/* The outcome of a tuning on the terminal. */
#pragma once

#include "results/text/table.h"

#include <jansson.h>

/* Prints what advice_record gave. As CSV, standard output gets only the candidates, and the rest
 * goes to standard error. */
void advice_print(const json_t *advice, enum table_format format);
