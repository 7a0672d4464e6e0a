/* One results document held against an earlier one, as `compare` would by default. */
#pragma once

#include "plots/view.h"
#include "results/compare/comparison.h"

struct change {
    const struct view *base;
    const struct view *new;
    struct judging judging;
    struct comparison comparison; /* it points at the judging, so a change must not be moved */
    bool has_defaults;
    bool is_comparable;
    struct error obstacle; /* if it is not */
};

/* With no `judging`, it takes those defaults and the drift. */
void change_judge(struct change *change, const struct view *base, const struct view *new,
                  double drift, const struct judging *judging);

/* Also takes a zeroed one. */
void change_free(struct change *change);
