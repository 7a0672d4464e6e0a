/* Who is best in a group at one thing, and who cannot be told from them. */
#pragma once

#include "plots/groups.h"

struct contest {
    const struct metric *metric;
    const struct member **ranking; /* the leaders, then the rest; each part by its medians */
    size_t count;
    size_t leaders; /* the one with the best median, and all who tie with it */
    bool undecided; /* a tie is for want of repetitions */
};

struct contest contest_hold(const struct group *group, const struct metric *metric);
void contest_free(struct contest *contest);

/* How many times better the first of the ranking is than the one at that place. */
struct ratio contest_lead(const struct contest *contest, size_t place);
