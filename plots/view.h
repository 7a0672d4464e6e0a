/* One results document, as the charts and the page see it. It borrows from the document. */
#pragma once

#include "plots/groups.h"

struct view {
    const json_t *results;
    const char *label;
    const json_t *tune; /* `context.pymembench.tune`, or NULL */

    const json_t *forecast; /* `context.pymembench.forecast`, or NULL */

    char *basis;  /* what the medians and whiskers of a chart rest on: a sentence */
    char *source; /* the machine and the day */

    struct group_list groups;
    struct group_list workloads; /* the same cells by GROUP_BY_WORKLOAD */

    /* The groups again; but where `tune` held a confirmation, only the runs of that. Those of its
     * search are few, and the winner's among them are the ones that happened to look best. */
    struct group_list finalists;
};

struct view view_create(const json_t *results, const char *label, struct palette *palette);
void view_free(struct view *view);
