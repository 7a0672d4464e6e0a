/* A results document, arranged for charts and findings.
 *
 *   group     cells that did the same work on one machine and in one runtime, and so can be ranked
 *   member    a cell of a group
 *   variant   what sets a member apart in its group, the allocator aside: "threshold=700:10:10"
 *
 * Everything here borrows from the document. */
#pragma once

#include "plots/figure.h"
#include "plots/palette.h"
#include "results/difference.h"

#define REPORT_CONFIDENCE 0.95

struct member {
    const struct cell_results *cell;
    const char *allocator; /* in a plain Google Benchmark file, the cell's name */
    json_t *settings;      /* with the defaults that were asked for by name */
    char *variant;         /* "" where only allocators differ */
    char *legend;          /* what its look stands for: the allocator, interpreter or command */
    char *beside_legend;   /* the variant, less what the legend says */
    char *label;           /* those two together */
    struct look look;
    size_t variant_opener; /* the place of the first member with that variant */
};

struct group {
    char *title;
    struct cell_list cells;
    struct member *members; /* one for each cell, failed ones too */
    size_t count;
    const struct metric *speed;   /* throughput; for a real program, its run time */
    const struct metric *peak;    /* of memory: RSS; for a program that forks, PSS */
    const char *item;             /* what throughput counts */
    bool rankable;                /* not so the unrelated benchmarks of a plain file */
    json_t *shared_settings;      /* those that all members have, with one value */
    const char *coloured_setting; /* "python" or "command", if looks stand for that; else NULL */
    bool shares_model;
    bool shares_collector;
};

struct group_list {
    struct group *groups;
    size_t count;
    json_t *documents; /* one for each group */
};

enum grouping {
    GROUP_BY_WORK,
    GROUP_BY_WORKLOAD, /* whatever its own settings: for sweeps over those */
};

struct group_list groups_build(const json_t *results, enum grouping grouping,
                               struct palette *palette);
void groups_free(struct group_list *list);

enum slice {
    SLICE_ALLOCATORS, /* every allocator, with the anchor's collector and settings */
    SLICE_SETTINGS,   /* every collector and setting, under the anchor's allocator */
};

/* The members that differ from the anchor in one respect. The title is what they share that the
 * others do not, and may be "". A slice borrows the group's cells; release it with group_free. */
struct group group_slice(const struct group *group, const struct member *anchor, enum slice slice);
void group_free(struct group *group);

bool group_has_several_allocators(const struct group *group);

/* NULL if every cell failed. */
const struct member *group_first_finished(const struct group *group);

/* No earlier member has its variant. */
bool member_opens_variant(const struct group *group, const struct member *member);

/* All members in the file's order, but those of one variant together. The caller frees the array.
 */
const struct member **group_by_variant(const struct group *group);

/* NaN for a cell that failed, even if some of its repetitions did not. */
double member_median(const struct member *member, const char *field);

/* The repetition whose figure is nearest to the median; NULL if the cell failed or has none. */
const json_t *member_typical_entry(const struct member *member, const char *field);

/* The members that have the figure, the best first. The caller frees the array. */
const struct member **group_ranking(const struct group *group, const struct metric *metric,
                                    size_t *count);

/* A member's variant without one or two settings, which may be NULL. The caller frees it. */
char *member_variant_without(const struct group *group, const struct member *member,
                             const char *first, const char *second);

/* The value as text, for the caller to free; "default" if the member does not name it. */
char *member_setting(const struct member *member, const char *key);
