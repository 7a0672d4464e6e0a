/* What a process's accounts show of its growth, without its lines. */
#pragma once

#include "harness/python/explain/facts.h"

/* Neither free, nor garbage, nor files. */
double bytes_in_use(const struct account *account);

/* How much the bytes in use rose over the timeline; 0 unless they rose in each period of it. */
double steady_growth(const struct process_facts *process);
