/* The tests of a profiled pytest suite: the heaviest, and those that leak. */
#pragma once

#include "results/text/table.h"

#include <jansson.h>

/* Writes nothing if the results have no tests. */
void test_summary_write(const json_t *results, enum table_format format, FILE *stream);
