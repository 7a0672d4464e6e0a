/* What the rules of a diagnosis share. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* Whether the amount reaches the kind's least amount, and its least share of the whole. */
bool counts_as(enum kind kind, double amount, double whole);

/* No process had more of a trouble in the timed run than its RSS had room for. */
double within_timed_run(const struct diagnosis *diagnosis, const struct judged_process *process,
                        double bytes);

/* Adds one process's or one line's amount. */
void trouble_add(struct trouble *trouble, double amount, const struct judged_process *process,
                 const struct judged_line *line);

/* The line that held the most at the peak, of those that are lines of Python; or NULL. */
const struct judged_line *largest_line(const struct judged_process *process);
