/* How long garbage lives, by its kind. A collection shows only that a lifetime lies between two
 * bounds. Many such bounds together give the distribution, by Turnbull's estimator for
 * interval-censored data. Lifetimes are in steps. */
#pragma once

#include <stdint.h>

enum {
    LIFETIME_KINDS = 256
};

struct lifetime_bounds {
    uint32_t kind;
    uint32_t least;
    uint32_t most; /* at least `least` */
};

void lifetimes_observe(struct lifetime_bounds bounds, uint32_t objects);

/* Refits the distributions. The work is in proportion to the objects observed since the last
 * call. */
void lifetimes_fit(void);

/* A quantile of the lifetimes that lie within the bounds: a share of 0.5 gives their median. */
uint32_t lifetimes_quantile(struct lifetime_bounds bounds, double share);
