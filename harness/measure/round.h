/* One round of a group: in turns where that is asked for or sound, and otherwise apart. */
#pragma once

#include "harness/measure/study.h"

enum {
    ROUND_MOST_IN_TURNS = 200
};

/* Records an entry for each job that is due, unless the study fails or is interrupted. */
void round_measure(struct study *study, struct job_group *group);

bool round_wants_turns(const struct study *study, const struct evidence *evidence);

/* What the jobs of a round in turns may take together. */
double round_memory_limit(const struct study *study);
