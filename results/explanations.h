/* An explanation is what --explain found in one cell: an object with `diagnoses`, `leaks` and the
 * other fields of docs/formats.md. The first cell's is `context.pymembench` itself, and the others
 * are in its `other_explanations`. */
#pragma once

#include "results/call_tree.h"

/* A new array of those that the details hold, in the order of the cells. */
json_t *explanations_of(const json_t *details);

/* What sets its cell apart, such as "Python 3.14.3"; "" if the run had one cell. */
const char *explanation_label(const json_t *explanation);

/* Its label and the process's number, as far as there are several of either: "jemalloc, process
 * 4242 (fork)". It may be empty, and the caller frees it. */
char *explanation_name_process(const json_t *explanation, const json_t *process);

/* Adds its processes' stacks to the tree, and sums it. Where there are several processes, each
 * one's stacks start with a note that names it; `names_cell` does the same for several cells. */
void explanation_add_stacks(struct call_tree *tree, const json_t *explanation, bool names_cell);

/* A new account (accounts.h) of all its processes together, when their RSS was highest. */
json_t *explanation_joint_peak(const json_t *explanation);
