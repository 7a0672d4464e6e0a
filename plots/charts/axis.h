/* What the charts share: axes with round ticks in a unit that keeps the numbers short, legends, and
 * the figures to plot. */
#pragma once

#include "plots/charts/sweep.h"
#include "plots/gnuplot/chart.h"
#include "plots/groups.h"

struct axis {
    double unit; /* divide a figure by this to plot it */
    const char *unit_name;
    double low; /* these three are in that unit */
    double high;
    double step;
};

/* An axis that holds all from `low` to `high`. */
struct axis axis_fit(enum unit unit, double low, double high);

/* A logarithmic one of nanoseconds, between powers of ten. */
struct axis axis_of_durations(double shortest, double longest);

/* Defines NAME_min, NAME_max, NAME_step and NAME_title, which is "what (unit)". */
void axis_define(struct panel *panel, const char *name, struct axis axis, const char *what);

/* "peak RSS (MiB)", "million ints per second". For the caller to free. */
char *axis_title(struct axis axis, const struct group *group, const struct metric *metric);

/* As axis_define, titled after the metric. */
void axis_define_metric(struct panel *panel, const char *name, struct axis axis,
                        const struct group *group, const struct metric *metric);

/* An axis of named values, evenly spaced over `length` pixels. Defines NAME_count, NAME_title and
 * the block $NAME_ticks, with as many of the values as fit. Returns the width of the widest. */
int axis_define_values(struct panel *panel, const char *name, const struct dimension *dimension,
                       int length);

/* plots/scripts/lines.gp */
extern const char *const lines_script;

/* As chart_add_panel, under the group's title. Where that names a runtime or a host, the
 * workload's own settings move from the title into a note. */
struct panel *chart_add_group_panel(struct chart *chart, const char *script,
                                    const struct group *group, int body_height);

/* Adds each look of the group's members to the legend. */
void panel_add_looks(struct panel *panel, const struct group *group);

/* A median and its confidence interval; all NaN if the member has no such figure. */
struct estimate {
    double median;
    double low;
    double high;
};

struct estimate member_estimate(const struct member *member, const char *field);

/* Element `index` of the array `column`, in an object of arrays; NaN if there is none. */
double column_number(const json_t *table, const char *column, size_t index);
