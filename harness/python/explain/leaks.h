/* The rules for memory that is in use and keeps growing, or that nothing can reach any more. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* Finds threads that pile up, frozen garbage and the kinds of leak. Gives the bytes that were freed
 * only because the program was over. */
double leaks_find(struct diagnosis *diagnosis, struct judged_process *process);

/* For a process that was watched from outside, and so has no lines. */
void leaks_find_growth(struct diagnosis *diagnosis, const struct judged_process *process);

/* What may pin the memory that the process has freed: the blocks that are left of the lines that
 * lost much, and of the lines that grew meanwhile. With `only_handed_on`, a line that grew counts
 * only if a function gathered it. */
double surviving_bytes(const struct judged_process *process, bool only_handed_on);
