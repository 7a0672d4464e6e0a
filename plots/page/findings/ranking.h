/* Who is best in a group at one thing, and who cannot be told from them, by ranking_rule. One who
 * leads alone has beaten every other, which chance does less often the more there are. */
#pragma once

#include "plots/groups.h"

struct placing {
    const struct member *member;
    struct ratio lag; /* how many times better the first is */
    bool is_leader;   /* the first, or not shown to be behind it */
};

struct ranking {
    const struct metric *metric;
    struct placing *placings; /* the leaders, then the rest; each part by its lag */
    size_t count;             /* the members that have the figure */
    size_t leaders;
    bool is_unresolved; /* among the leaders; otherwise they are the same, within the margin */
    double margin;
    bool undecided; /* a member had only one run */
};

/* `among` is how many such rankings share the confidence. */
struct ranking ranking_create(const struct group *group, const struct metric *metric, size_t among);
void ranking_free(struct ranking *ranking);

/* Some cell of the allocator is among the leaders. */
bool ranking_is_led_by(const struct ranking *ranking, const char *allocator);
