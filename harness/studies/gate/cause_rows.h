/* The difference between the sides, as the results file has it (docs/formats.md, "Causes"). */
#pragma once

#include "harness/studies/gate/rises.h"

/* Appends the rows of `causes` that answer the question, less their `text`. */
void cause_rows_add(json_t *rows, const struct matched_stacks *matched,
                    const struct rise_question *question);

/* Touched lines first; then metric by metric, in the order in which they were added; then the
 * largest rise first. */
void cause_rows_sort(json_t *rows);

/* An element of `cause_stacks`. */
json_t *cause_stacks_json(const struct matched_stacks *matched,
                          const struct rise_question *question);
