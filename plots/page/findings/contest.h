/* Who is best in a group at one thing, and who cannot be told from them.
 *
 * The best is picked after the fact, so any pair of members might have been the one reported. The
 * intervals are therefore widened (Bonferroni) until those of all pairs hold at once. The widening
 * stops at six members: with a handful of runs, more would make a tie of a twofold gap. One who
 * leads alone has still beaten every other, which chance does less often the more there are. */
#pragma once

#include "plots/groups.h"

struct placing {
    const struct member *member;
    struct ratio lag; /* how many times better the first is */
    bool is_tied;     /* with the first */
};

struct contest {
    const struct metric *metric;
    struct placing *placings; /* the leaders, then the rest; each part by its lag */
    size_t count;             /* the members that have the figure */
    size_t leaders;
    bool undecided; /* a tie is for want of repetitions */
};

/* `among` is how many such contests share the confidence. */
struct contest contest_hold(const struct group *group, const struct metric *metric, size_t among);
void contest_free(struct contest *contest);

/* Some cell of the allocator is among the leaders. */
bool contest_is_led_by(const struct contest *contest, const char *allocator);
