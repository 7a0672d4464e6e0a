/* The parts of the findings. */
#pragma once

#include "plots/page/findings/contest.h"

#include <stdio.h>

/* What a contest is about, and the words for it. */
struct question {
    const char *field; /* NULL for the group's own measure of speed */
    const char *topic;
    const char *best;   /* "X is {best}" */
    const char *figure; /* ", {figure} 41 MiB" */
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

/* The outcome of a contest that has members, in a sentence or two. */
void write_outcome(FILE *page, const struct group *group, const struct contest *contest,
                   const struct question *question);

/* On how many workloads each allocator leads. Nothing if there are not several. */
void write_overall(FILE *page, const struct group_list *groups, const struct question *question);
