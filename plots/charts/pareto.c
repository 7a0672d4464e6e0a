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
    RING_COLOUR = 0xD55E00, /* as in the script */
};

/* Two numbers closer than this, as shares of the axes, would overlap. */
#define TAG_WIDTH 0.05
#define TAG_HEIGHT 0.07

struct plot {
    struct panel *panel;
    struct trade *trades;
    size_t count;
    const json_t *tune; /* may be NULL */
    struct axis x;
    struct axis y;
    bool is_logarithmic; /* in x */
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

/* A real program's cell with nothing changed. */
static bool cell_has_defaults(const struct cell_results *cell)
{
    const json_t *thresholds = json_object_get(cell->first, "thresholds");
    return json_equal(thresholds, json_object_get(cell->first, "default_thresholds")) &&
           strcmp(cell->allocator, "pymalloc") == 0 &&
           strcmp(cell->collector, "generational") == 0 && !strstr(cell->name, "/freeze:") &&
           json_object_size(json_object_get(cell->first, "allocator_settings")) == 0;
}

/* "defaults", what `tune` made of the cell, or NULL. */
static const char *role_of(const struct plot *plot, const struct member *member)
{
    const json_t *tune = plot->tune;
    if (!tune) {
        /* Where only the interpreter or the command differs, every cell has the defaults. */
        bool has_other_settings = !*member->variant || *member->beside_legend;
        return has_other_settings && cell_has_defaults(member->cell) ? "defaults" : NULL;
    }
    if (strcmp(member_text(tune, "baseline"), member->cell->name) == 0) {
        return "defaults";
    }
    if (strcmp(member_text(tune, "winner"), member->cell->name) != 0) {
        return NULL;
    }
    return strcmp(member_text(tune, "verdict"), "change") == 0 ? "recommended" : "not confirmed";
}

/* What `tune` recorded of the cell, or NULL. */
static const json_t *candidate_of(const json_t *tune, const struct member *member)
{
    const json_t *candidates = json_object_get(tune, "candidates");
    for (size_t index = 0; index < json_array_size(candidates); index++) {
        const json_t *candidate = json_array_get(candidates, index);
        if (strcmp(member_text(candidate, "name"), member->cell->name) == 0) {
            return candidate;
        }
    }
    return NULL;
}

static double x_of(const struct plot *plot, const struct trade *trade)
{
    return fmax(trade->cost / plot->x.unit, plot->x.low);
}

static double y_of(const struct plot *plot, const struct trade *trade)
{
    return trade->time / plot->y.unit;
}

static bool are_close(const struct plot *plot, const struct trade *left, const struct trade *right)
{
    double across =
        plot->is_logarithmic
            ? log(x_of(plot, left) / x_of(plot, right)) / log(plot->x.high / plot->x.low)
            : (x_of(plot, left) - x_of(plot, right)) / (plot->x.high - plot->x.low);
    double up = (y_of(plot, left) - y_of(plot, right)) / (plot->y.high - plot->y.low);
    return fabs(across) < TAG_WIDTH && fabs(up) < TAG_HEIGHT;
}

/* The cells that `tune` singled out, and those on the front that there is room to number; of a long
 * front, an even choice. The caller frees the flags. */
static bool *choose_tags(const struct plot *plot)
{
    bool *is_tagged = memory_array(plot->count, sizeof *is_tagged);
    size_t front_length = 0;
    for (size_t index = 0; index < plot->count; index++) {
        is_tagged[index] = role_of(plot, plot->trades[index].member) != NULL;
        front_length += plot->trades[index].on_front;
    }
    size_t passed = 0;
    size_t chosen = 0;
    for (size_t index = plot->count; index-- > 0;) { /* from the fastest */
        const struct trade *trade = &plot->trades[index];
        bool is_due = trade->on_front && passed++ * (MAX_TAGS - 1) >= chosen * (front_length - 1);
        for (size_t other = 0; other < plot->count && is_due; other++) {
            is_due = other == index || !is_tagged[other] ||
                     !are_close(plot, trade, &plot->trades[other]);
        }
        chosen += is_due;
        is_tagged[index] |= is_due;
    }
    return is_tagged;
}

static void add_key(const struct plot *plot, const struct member *member, int tag)
{
    const json_t *candidate = candidate_of(plot->tune, member);
    const char *label = candidate ? member_text(candidate, "label") : member->label;
    const char *role = role_of(plot, member);
    char *key = text_format("%d: %s", tag, label);
    panel_end_legend_line(plot->panel);
    panel_add_legend(plot->panel, member->look, key);
    free(key);
    if (role) {
        panel_end_legend_line(plot->panel);
        key = text_format("%d, ringed: %s", tag, role);
        panel_add_legend(plot->panel, (struct look){RING_COLOUR, 6}, key);
        free(key);
    }
}

static void add_tags(const struct plot *plot)
{
    bool *is_tagged = choose_tags(plot);
    char *block = NULL;
    int tags = 0;
    for (const struct trade *trade = plot->trades; trade < plot->trades + plot->count; trade++) {
        if (is_tagged[trade - plot->trades]) {
            char *number = text_format("%d", ++tags);
            BLOCK_ROW(&block, x_of(plot, trade), y_of(plot, trade),
                      panel_name(plot->panel, number, PANEL_TEXT_WIDTH), trade->cost == 0,
                      role_of(plot, trade->member) != NULL);
            add_key(plot, trade->member, tags);
            free(number);
        }
    }
    panel_set_block(plot->panel, "tags", block);
    free(is_tagged);
}

static void add_points(const struct plot *plot, const struct group *group)
{
    char *points = NULL;
    char *front = NULL;
    for (const struct trade *trade = plot->trades; trade < plot->trades + plot->count; trade++) {
        struct look look = trade->member->look;
        BLOCK_ROW(&points, x_of(plot, trade), y_of(plot, trade), look.colour, look.point,
                  trade->on_front ? 1.25 : 0.7);
        if (trade->on_front) {
            BLOCK_ROW(&front, x_of(plot, trade), y_of(plot, trade));
        }
    }
    panel_set_block(plot->panel, "points", points);
    panel_set_block(plot->panel, "front", front);
    panel_add_looks(plot->panel, group);
}

/* The load set the wall time. */
static bool has_fixed_time(const struct member *member)
{
    return strcmp(entry_speed_field(member->cell->first), "requests_per_second") == 0;
}

/* `limit` is NaN if there is none. */
static void set_axes(struct plot *plot, const struct metric *metric, double limit)
{
    double quickest = INFINITY;
    double slowest = 0;
    double least = limit > 0 ? limit : INFINITY;
    for (const struct trade *trade = plot->trades; trade < plot->trades + plot->count; trade++) {
        quickest = fmin(quickest, trade->time);
        slowest = fmax(slowest, trade->time);
        least = trade->cost > 0 ? fmin(least, trade->cost) : least;
    }
    plot->y = axis_fit(UNIT_NANOSECONDS, quickest, slowest);
    axis_define(plot->panel, "y", plot->y,
                has_fixed_time(plot->trades->member) ? "time per request" : "wall time");

    double most = fmax(plot->trades[plot->count - 1].cost, limit);
    plot->x = plot->is_logarithmic ? axis_of_durations(least * 0.7, most)
                                   : axis_fit(metric->unit, least, most);
    axis_define(plot->panel, "x", plot->x,
                strcmp(metric->field, "pause_max_ns") == 0 ? "longest pause" : metric->label);
    panel_set_number(plot->panel, "x_is_duration", plot->is_logarithmic);

    char *block = NULL;
    if (limit > 0) {
        BLOCK_ROW(&block, limit / plot->x.unit);
    }
    panel_set_block(plot->panel, "limit", block);
}

/* `tune` has better estimates than the median of a candidate's one or two runs. */
static struct trade trade_of(const struct member *member, const json_t *tune, const char *field,
                             const char *tune_field)
{
    const json_t *candidate = candidate_of(tune, member);
    if (candidate) {
        return (struct trade){
            member, entry_figure(candidate, tune_field),
            entry_figure(candidate, has_fixed_time(member) ? "request_interval_ns" : "time_ns"),
            false};
    }
    bool is_none = strcmp(field, "pause_max_ns") == 0 && isnan(member_median(member, field)) &&
                   member_median(member, "collections") == 0;
    return (struct trade){member, is_none ? 0 : member_median(member, field),
                          has_fixed_time(member)
                              ? 1e9 / member_median(member, "requests_per_second")
                              : member_median(member, "real_time"),
                          false};
}

static void add_panel(struct chart *chart, const struct group *group, const json_t *tune,
                      const char *field, const char *tune_field)
{
    const struct metric *metric = metric_find(field);
    struct plot plot = {.trades = memory_array(group->count, sizeof *plot.trades),
                        .tune = tune,
                        .is_logarithmic = metric->unit == UNIT_NANOSECONDS};
    for (size_t index = 0; index < group->count; index++) {
        struct trade trade = trade_of(&group->members[index], tune, field, tune_field);
        if ((trade.cost > 0 || (trade.cost == 0 && plot.is_logarithmic)) && trade.time > 0) {
            plot.trades[plot.count++] = trade;
        }
    }
    trades_mark_front(plot.trades, plot.count);
    if (plot.count > 1 && plot.trades[plot.count - 1].cost > 0) {
        plot.panel = chart_add_group_panel(chart, pareto_script, group, BODY_HEIGHT);
    }
    if (plot.panel) {
        panel_add_note(plot.panel, !plot.is_logarithmic                   ? "Time against memory"
                                   : strcmp(field, "latency_p99_ns") == 0 ? "Time against latency"
                                   : plot.trades[0].cost > 0
                                       ? "Time against pauses"
                                       : "Time against pauses; on the left edge: no pause");
        set_axes(&plot, metric, entry_figure(json_object_get(tune, "limits"), tune_field));
        add_points(&plot, group);
        add_tags(&plot);
    }
    free(plot.trades);
}

void chart_pareto(struct chart *chart, const struct view *view)
{
    chart->title = "Trade-offs";
    chart->caption = "Down and to the left is better. The line joins the Pareto front: the cells "
                     "that no other beats on both counts. Near neighbours may not differ.";
    chart->basis = view->forecast ? view->basis
                   : view->tune   ? "Points are the search's estimates."
                                  : "Points are medians.";
    for (size_t index = 0; index < view->groups.count; index++) {
        const struct group *group = &view->groups.groups[index];
        if (group->rankable) {
            chart_ration(chart, view->groups.count - index, 3);
            add_panel(chart, group, view->tune, group->peak->field, "rss_bytes");
            add_panel(chart, group, view->tune, "pause_max_ns", "pause_ns");
            if (member_median(group->members, "latency_p99_ns") > 0) {
                add_panel(chart, group, view->tune, "latency_p99_ns", "latency_ns");
            }
        }
    }
}
