/* The part of a diagnosis that judges each line, by the history of its bytes. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* Fills in the three lists of a process that has findings. */
void lines_judge(struct judged_process *process);

/* The line with that `index` of a found_line, or NULL. */
const struct judged_line *line_list_find(const struct line_list *lines, int index);
