/* The part of a diagnosis that judges each line, by the history of its bytes. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* Fills in the three lists of a process that has findings. */
void lines_judge(struct judged_process *process, const struct timed_facts *timed);

/* What the line held on average after the imports, as a share of its bytes; at most 1. */
double line_usual_share(const struct judged_line *line, const struct found_progress *progress);

/* The line with that `index` of a found_line, or NULL. */
const struct judged_line *line_list_find(const struct line_list *lines, int index);
