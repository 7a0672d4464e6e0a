/* The parts of the findings. */
#pragma once

#include "plots/page/findings/ranking.h"

#include <stdio.h>

/* What a ranking is about, and the words for it. */
struct question {
    const char *field; /* NULL for the group's own measure of speed */
    const char *topic;
    const char *best;   /* "X is {best}" */
    const char *figure; /* ", {figure} 41 MiB"; NULL takes the metric's label */
    const char *trails; /* "Y {trails} 1.2x {as_much}" */
    const char *as_much;
};

enum {
    QUESTION_COUNT = 3
};

extern const struct question questions[QUESTION_COUNT];

const struct metric *question_metric(const struct question *question, const struct group *group);

/* The member's allocator, its variant, or both: whatever tells it from the rest of the group. */
void write_member(FILE *page, const struct group *group, const struct member *member);

/* The outcome of a ranking that has members, in a sentence or two. */
void write_outcome(FILE *page, const struct group *group, const struct ranking *ranking,
                   const struct question *question);
