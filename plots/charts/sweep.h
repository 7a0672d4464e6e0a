/* The settings that a study went through, as sweep curves and heat maps need them. */
#pragma once

#include "plots/groups.h"

enum {
    SWEEP_MAX_DIMENSIONS = 8,
    SWEEP_METRICS = 3,
};

/* A setting that takes more than one value in a group. */
struct dimension {
    const char *key;
    char **values; /* in rising order where they are numbers */
    size_t count;
    json_t *places; /* of the values */
};

struct sweep {
    struct dimension dimensions[SWEEP_MAX_DIMENSIONS];
    size_t count;
    const struct metric *metrics[SWEEP_METRICS]; /* speed, peak RSS, longest pause */
};

struct sweep sweep_of(const struct group *group);
void sweep_free(struct sweep *sweep);

/* The index of the member's value; the dimension's count if the setting is not the member's. */
size_t dimension_place(const struct dimension *dimension, const struct member *member);

/* Members that differ in nothing but the one or two settings. */
struct series {
    char *variant; /* what they share, the allocator aside */
    const struct member **members;
    size_t count;
};

struct series_list {
    struct series *series;
    size_t count;
};

/* `second` may be NULL. Leaves out the members that do not have the settings. */
struct series_list series_along(const struct group *group, const struct dimension *first,
                                const struct dimension *second);
void series_free(struct series_list *list);
