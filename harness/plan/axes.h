/* The lists of the cell flags, split into their values. */
#pragma once

#include "results/error.h"
#include "workloads/workload.h"

struct axis {
    char *name; /* of a setting */
    char **values;
    size_t count;
};

/* Splits at commas and trims blanks, but keeps whole an item that is the path of a file. `flag` is
 * for the error. Values that are there already are left out. */
bool axis_add_list(struct axis *axis, const char *list, const char *flag, struct error *error);

/* Adds K=V,V to the axis of that name, or to a new one. LOW..HIGH doubles from LOW up to HIGH.
 * `axes` has room for TEXT_LIST_CAPACITY. */
bool axes_add_setting(struct axis *axes, size_t *count, const char *text,
                      const struct workload *program, struct error *error);

/* The comma of the first place where the list may be one number with a thousands separator, or
 * NULL. *is_sure is set where nobody would write it so otherwise, as in 50,000. */
const char *axis_find_thousands_comma(const char *list, bool *is_sure);

/* For a path, the shortest ending that no other value of the axis has, with colons for slashes:
 * "old:libmimalloc.so". The caller frees it. */
char *axis_label(const struct axis *axis, size_t index);

void axis_free(struct axis *axis);
