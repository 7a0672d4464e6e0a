/* What --dry-run prints: the cells, and how long they will take. */
#pragma once

#include "harness/studies/matrix.h"

#include <stdio.h>

/* Times a short pass of each group's first cell, at a scale of at most 1, and writes no file. */
void estimate_print(const struct matrix *matrix, const struct worker_options *options,
                    int64_t repetitions, FILE *stream);
