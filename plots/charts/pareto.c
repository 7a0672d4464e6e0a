/* The trade between time and memory, and between time and the longest pause. */
#include "plots/charts/pareto.h"

#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/files/embed.h"
#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

EMBED_TEXT(pareto_script, "plots/scripts/pareto.gp");

enum {
    BODY_HEIGHT = 260,
    MAX_TAGS = 6,
};

struct plot {
    struct panel *panel;
    struct trade *trades;
    size_t count;
    double cost_unit;
    double time_unit;
};

static int by_cost_then_time(const void *left, const void *right)
{
    const struct trade *first = left;
    const struct trade *second = right;
    if (first->cost != second->cost) {
        return first->cost < second->cost ? -1 : 1;
    }
    return (first->time > second->time) - (first->time < second->time);
}

void trades_mark_front(struct trade *trades, size_t count)
{
    qsort(trades, count, sizeof *trades, by_cost_then_time);
    const struct trade *best = NULL;
    for (struct trade *trade = trades; trade < trades + count; trade++) {
        trade->on_front = !best || trade->time < best->time || by_cost_then_time(trade, best) == 0;
        best = trade->on_front ? trade : best;
    }
}

/* What `tune` made of the cell, or NULL. */
static const char *role_of(const json_t *tune, const struct member *member)
{
    if (!tune) {
        return NULL;
    }
    if (strcmp(member_text(tune, "baseline"), member->cell->name) == 0) {
        return "defaults";
    }
    if (strcmp(member_text(tune, "winner"), member->cell->name) != 0) {
        return NULL;
    }
    return strcmp(member_text(tune, "verdict"), "change") == 0 ? "recommended" : "not confirmed";
}

/* Numbers the cells that `tune` singled out and those on the front; of a long front, the ends and
 * an even choice between them. */
static void add_tags(const struct plot *plot, const json_t *tune)
{
    size_t front_length = 0;
    for (size_t index = 0; index < plot->count; index++) {
        front_length += plot->trades[index].on_front;
    }
    char *block = NULL;
    size_t passed = 0;
    size_t chosen = 0;
    int tags = 0;
    for (const struct trade *trade = plot->trades; trade < plot->trades + plot->count; trade++) {
        bool due = trade->on_front && passed++ * (MAX_TAGS - 1) >= chosen * (front_length - 1);
        chosen += due;
        const char *role = role_of(tune, trade->member);
        if (due || role) {
            char *number = text_format("%d", ++tags);
            char *key = text_format("%d: %s%s%s", tags, role ? role : "", role ? ": " : "",
                                    trade->member->label);
            BLOCK_ROW(&block, trade->cost / plot->cost_unit, trade->time / plot->time_unit,
                      panel_name(plot->panel, number, PANEL_TEXT_WIDTH));
            panel_end_legend_line(plot->panel);
            panel_add_legend(plot->panel, trade->member->look, key);
            free(key);
            free(number);
        }
    }
    panel_set_block(plot->panel, "tags", block);
}

static void add_points(const struct plot *plot, const struct group *group)
{
    char *points = NULL;
    char *front = NULL;
    for (const struct trade *trade = plot->trades; trade < plot->trades + plot->count; trade++) {
        double cost = trade->cost / plot->cost_unit;
        double time = trade->time / plot->time_unit;
        struct look look = trade->member->look;
        BLOCK_ROW(&points, cost, time, look.colour, look.point, trade->on_front ? 1.25 : 0.7);
        if (trade->on_front) {
            BLOCK_ROW(&front, cost, time);
        }
    }
    panel_set_block(plot->panel, "points", points);
    panel_set_block(plot->panel, "front", front);
    panel_add_allocators(plot->panel, group);
}

/* `limit` is NaN if there is none. */
static void set_axes(struct plot *plot, const struct metric *metric, double limit)
{
    double quickest = INFINITY;
    double slowest = 0;
    for (size_t index = 0; index < plot->count; index++) {
        quickest = fmin(quickest, plot->trades[index].time);
        slowest = fmax(slowest, plot->trades[index].time);
    }
    struct axis y = axis_fit(UNIT_NANOSECONDS, quickest, slowest);
    axis_define(plot->panel, "y", y, "wall time");
    plot->time_unit = y.unit;

    double least = fmin(plot->trades[0].cost, limit);
    double most = fmax(plot->trades[plot->count - 1].cost, limit);
    bool is_duration = metric->unit == UNIT_NANOSECONDS;
    struct axis x =
        is_duration ? axis_of_durations(least * 0.7, most) : axis_fit(metric->unit, least, most);
    axis_define(plot->panel, "x", x, is_duration ? "longest pause" : metric->label);
    panel_set_number(plot->panel, "x_is_duration", is_duration);
    plot->cost_unit = x.unit;

    char *block = NULL;
    if (!isnan(limit)) {
        BLOCK_ROW(&block, limit / x.unit);
    }
    panel_set_block(plot->panel, "limit", block);
}

/* `tune` has better estimates than the median of a candidate's one or two runs. */
static struct trade trade_of(const struct member *member, const json_t *tune, const char *field,
                             const char *tune_field)
{
    const json_t *candidates = json_object_get(tune, "candidates");
    for (size_t index = 0; index < json_array_size(candidates); index++) {
        const json_t *candidate = json_array_get(candidates, index);
        if (strcmp(member_text(candidate, "name"), member->cell->name) == 0) {
            return (struct trade){member, entry_figure(candidate, tune_field),
                                  entry_figure(candidate, "time_ns"), false};
        }
    }
    return (struct trade){member, member_median(member, field), member_median(member, "real_time"),
                          false};
}

static void add_panel(struct chart *chart, const struct group *group, const json_t *tune,
                      const char *field, const char *tune_field)
{
    struct plot plot = {.trades = memory_array(group->count, sizeof *plot.trades)};
    for (size_t index = 0; index < group->count; index++) {
        struct trade trade = trade_of(&group->members[index], tune, field, tune_field);
        if (trade.cost > 0 && trade.time > 0) {
            plot.trades[plot.count++] = trade;
        }
    }
    if (plot.count > 1) {
        plot.panel = chart_add_panel(chart, pareto_script, group->title, BODY_HEIGHT);
    }
    if (plot.panel) {
        const struct metric *metric = metric_find(field);
        panel_add_note(plot.panel,
                       metric->unit == UNIT_BYTES ? "Time against memory" : "Time against pauses");
        trades_mark_front(plot.trades, plot.count);
        set_axes(&plot, metric, entry_figure(json_object_get(tune, "limits"), tune_field));
        add_points(&plot, group);
        add_tags(&plot, tune);
    }
    free(plot.trades);
}

void chart_pareto(struct chart *chart, const struct view *view)
{
    chart->title = "Trade-offs";
    chart->caption = "Down and to the left is better. The line joins the Pareto front: the cells "
                     "that no other beats on both counts. Near neighbours may be ties, and a cell "
                     "that never paused is not on a pause axis.";
    chart->basis = view->tune ? "Points are the search's estimates." : "Points are medians.";
    for (size_t index = 0; index < view->groups.count; index++) {
        const struct group *group = &view->groups.groups[index];
        if (group->rankable) {
            chart_ration(chart, view->groups.count - index, 2);
            add_panel(chart, group, view->tune, "peak_rss_bytes", "rss_bytes");
            add_panel(chart, group, view->tune, "pause_max_ns", "pause_ns");
        }
    }
}
