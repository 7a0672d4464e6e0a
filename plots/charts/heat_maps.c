/* Heat maps: speed, memory and pauses over each two settings that were swept together. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

EMBED_TEXT(heat_map_script, "plots/scripts/heat-map.gp");

enum {
    AXIS_HEIGHT = 52,
    TILE_HEIGHT = 26,
    MAX_PLOT_HEIGHT = 400,
    MARGINS_WIDTH = 50,
    MIN_TEXT_WIDTH = 28,
    MAX_PANELS_A_GROUP = 4 * SWEEP_METRICS,
};

/* Figures closer than this share of the best do not span the whole scale of colours, which would
 * make noise look like a pattern. */
#define LEAST_RANGE 1.1

struct map {
    const struct series *series;
    const struct dimension *across;
    const struct dimension *up;
    const struct metric *metric;
    const struct member *best_member;
    double best;
    double worst;
};

/* From dark blue (0) to yellow (1): lightness alone carries the order. */
static unsigned shade(double goodness)
{
    static const unsigned stops[] = {0x1B2A57, 0x3C5A8C, 0x7C8A8C, 0xC4B66A, 0xFDE74C};
    const size_t last = COUNT_OF(stops) - 1;
    double position = fmin(fmax(goodness, 0), 0.9999) * (double)last;
    size_t below = (size_t)position;
    unsigned colour = 0;
    for (unsigned shift = 0; shift < 24; shift += 8) {
        double from = stops[below] >> shift & 255;
        double to = stops[below + 1] >> shift & 255;
        colour |= (unsigned)(from + (to - from) * (position - below)) << shift;
    }
    return colour;
}

static double goodness_of(const struct map *map, double figure)
{
    double range = fmax(fabs(log(map->worst / map->best)), log(LEAST_RANGE));
    return 1 - fabs(log(figure / map->best)) / range;
}

static void find_extremes(struct map *map)
{
    double sign = map->metric->sense == HIGHER_IS_BETTER ? -1 : 1;
    for (size_t index = 0; index < map->series->count; index++) {
        const struct member *member = map->series->members[index];
        double figure = member_median(member, map->metric->field);
        if (!(figure > 0)) {
            continue;
        }
        if (!map->best_member || sign * figure > sign * map->worst) {
            map->worst = figure;
        }
        if (!map->best_member || sign * figure < sign * map->best) {
            map->best = figure;
            map->best_member = member;
        }
    }
}

static int decimals_of(double figure)
{
    return figure >= 99.5 ? 0 : figure >= 9.95 ? 1 : 2;
}

/* `text_width` is the room in a tile; 0 if there is none. */
static void add_tiles(struct panel *panel, const struct map *map, int text_width)
{
    double unit = axis_fit(map->metric->unit, 0, fmax(map->best, map->worst)).unit;
    char *tiles = NULL;
    char *texts = NULL;
    char *best = NULL;
    for (size_t index = 0; index < map->series->count; index++) {
        const struct member *member = map->series->members[index];
        size_t column = dimension_place(map->across, member);
        size_t row = dimension_place(map->up, member);
        double figure = member_median(member, map->metric->field);
        double goodness = figure > 0 ? goodness_of(map, figure) : 1;
        BLOCK_ROW(&tiles, column, row, figure > 0 ? shade(goodness) : 0xFFFFFF);
        if (member == map->best_member) {
            BLOCK_ROW(&best, column, row);
        }
        char *text = figure > 0 ? text_format("%.*f", decimals_of(figure / unit), figure / unit)
                                : text_copy(member->cell->failure ? "failed" : "none");
        if (text_width >= MIN_TEXT_WIDTH) {
            BLOCK_ROW(&texts, column, row, panel_name(panel, text, PANEL_TEXT_WIDTH), goodness);
        }
        free(text);
    }
    panel_set_block(panel, "tiles", tiles);
    panel_set_block(panel, "texts", texts);
    panel_set_block(panel, "best", best);
}

static void add_key(struct panel *panel, const struct map *map, const char *what, double figure)
{
    char *text = text_format("%s: %s", what, units_format(map->metric->unit, figure).text);
    panel_add_legend(panel, (struct look){shade(goodness_of(map, figure)), 5}, text);
    free(text);
}

static void add_panel(struct chart *chart, const struct group *group, struct map *map)
{
    find_extremes(map);
    int height = (int)fmin((double)map->up->count * TILE_HEIGHT, MAX_PLOT_HEIGHT);
    struct panel *panel = map->best_member ? chart_add_panel(chart, heat_map_script, group->title,
                                                             height + AXIS_HEIGHT)
                                           : NULL;
    if (!panel) {
        return;
    }
    const char *variant = map->series->variant;
    char *who = text_format("%s%s%s", map->best_member->allocator, *variant ? ", " : "", variant);
    panel_add_note(panel, who);
    free(who);
    struct axis scale = axis_fit(map->metric->unit, 0, fmax(map->best, map->worst));
    char *what = axis_title(scale, group, map->metric);
    panel_add_note(panel, what);
    free(what);

    int tick_width = axis_define_values(panel, "y", map->up, height);
    int width = PANEL_WIDTH - MARGINS_WIDTH - tick_width;
    panel_set_number(panel, "y_tick_width", tick_width);
    axis_define_values(panel, "x", map->across, width);
    bool tall_enough = map->up->count * PANEL_LINE_HEIGHT <= (size_t)height;
    add_tiles(panel, map, tall_enough ? width / (int)map->across->count : 0);
    add_key(panel, map, "best", map->best);
    add_key(panel, map, "worst", map->worst);
}

/* The setting with more values runs upwards, where there is room for their names. */
static void add_pair(struct chart *chart, const struct group *group, const struct sweep *sweep,
                     const struct dimension *first, const struct dimension *second)
{
    const struct dimension *up = first->count >= second->count ? first : second;
    const struct dimension *across = up == first ? second : first;
    struct series_list list = series_along(group, across, up);
    for (const struct series *series = list.series; series < list.series + list.count; series++) {
        bool fills_grid = series->count * 4 > across->count * up->count * 3;
        for (size_t metric = 0; metric < SWEEP_METRICS && fills_grid; metric++) {
            struct map map = {series, across, up, .metric = sweep->metrics[metric]};
            add_panel(chart, group, &map);
        }
    }
    series_free(&list);
}

void chart_heat_maps(struct chart *chart, const struct view *view)
{
    chart->title = "Heat maps";
    chart->basis = view->forecast ? view->basis : "Figures are medians.";
    chart->caption = "Two settings at a time. Lighter is better, and the best is outlined, "
                     "though its lead may be noise. Each panel has its own scale of colours.";
    chart->in_threes = true;
    /* The candidates of a search lie on no grid. */
    for (size_t index = 0; index < view->workloads.count && !view->tune; index++) {
        const struct group *group = &view->workloads.groups[index];
        struct sweep sweep = sweep_of(group);
        chart_ration(chart, view->workloads.count - index, MAX_PANELS_A_GROUP);
        for (size_t first = 0; first < sweep.count; first++) {
            for (size_t second = first + 1; second < sweep.count; second++) {
                /* A forecast's grid has a map of its thresholds without a freeze, and one with. */
                if (!view->forecast || sweep.count < 3 ||
                    (strcmp(sweep.dimensions[first].key, "freeze") != 0 &&
                     strcmp(sweep.dimensions[second].key, "freeze") != 0)) {
                    add_pair(chart, group, &sweep, &sweep.dimensions[first],
                             &sweep.dimensions[second]);
                }
            }
        }
        sweep_free(&sweep);
    }
}
