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

/* Takes in what was observed since the last call, in a time that follows the number of objects. */
void lifetimes_fit(void);

/* The lifetime that this share of those within the bounds do not pass. */
uint32_t lifetimes_quantile(struct lifetime_bounds bounds, double share);
