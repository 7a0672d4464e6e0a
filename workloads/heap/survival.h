/* How long a program's containers live. Age is counted as the first threshold is: in containers
 * allocated, less those freed. */
#pragma once

#include "workloads/heap/format.h"

enum {
    SURVIVAL_POINTS = 64, /* two a doubling of the age */
    CLOCK_LEVELS = 11,
    CLOCK_READINGS = 1024,
};

struct survival {
    double births;
    double deaths[SURVIVAL_POINTS];  /* by reference count, by age */
    double garbage[SURVIVAL_POINTS]; /* containers that became unreachable in cycles */
    int64_t clock;
    int64_t count;
    int64_t highest_count;
    /* The clock at the latest steps; at every 8th, every 64th, and so on. */
    int64_t readings[CLOCK_LEVELS][CLOCK_READINGS];
};

void survival_apply(struct survival *survival, int64_t step, const struct heap_record *record);

/* The age below which the deaths of that point lie. */
double survival_age(int point);
