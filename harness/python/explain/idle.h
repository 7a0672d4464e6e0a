/* The rules for memory that the program is done with: garbage, what an allocator keeps free, and
 * what was needed only for the peak. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* `freed_bytes` were freed only because the program was over. */
void idle_memory_find(struct diagnosis *diagnosis, const struct judged_process *process,
                      double freed_bytes);
