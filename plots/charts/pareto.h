/* The Pareto front of two costs. */
#pragma once

#include "plots/groups.h"

struct trade {
    const struct member *member;
    double cost; /* 0 for the pause of a cell that had none */
    double time;
    bool on_front; /* no other is at least as good in both, and better in one */
};

/* Sorts the trades by cost, and sets on_front. */
void trades_mark_front(struct trade *trades, size_t count);
