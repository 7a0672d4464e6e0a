/* What a process's accounts show of its growth, without its lines. */
#pragma once

#include "harness/python/explain/facts.h"

/* Neither free, nor garbage, nor files, nor threads' stacks. */
double bytes_in_use(const struct account *account);

/* How much the bytes in use rose over the timeline; 0 unless they rose in each period of it. */
double steady_growth(const struct process_facts *process);

double most_garbage(const struct process_facts *process);

/* Also on the last part of the way there: the RSS may still rise just after a collection. */
double garbage_at_peak(const struct process_facts *process);

/* The rest need a process that has findings. Times are of its progress. */

/* How long the process used a processor until then. */
double work_until(const struct process_facts *process, double time_ns);

/* The most that was in use from then on, over the most before then; both less what was at first. */
double rise_in_use_after(const struct process_facts *process, double time_ns);

/* For memory that is free at the end: the share of the time since it was last in use, and how often
 * a good part of it was released. */
double share_of_time_since_use(const struct process_facts *process, double free_bytes);
int count_of_releases(const struct process_facts *process, double free_bytes);

double most_threads(const struct process_facts *process);

/* Whether their number rose in each period until it was highest, and that was near the end. */
bool threads_keep_coming(const struct process_facts *process);
