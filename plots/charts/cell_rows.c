/* The charts that give each cell of a group a row: throughput, peak RSS and pauses. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "plots/charts/rows.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

EMBED_TEXT(bars_script, "plots/scripts/bars.gp");
EMBED_TEXT(pauses_script, "plots/scripts/pauses.gp");

#define RATIO_CAPTION " Ratios are to the base above, paired by round; " RATIO_LEGEND

enum {
    BEST_OF_MANY = 12
};

/* The members that a panel shows, and the row of each. */
struct listing {
    struct panel *panel;
    const struct member *members[ROWS_MAX_CELLS];
    int rows[ROWS_MAX_CELLS];
    size_t count;
};

static void list_all(struct listing *listing, const struct group *group)
{
    const struct member **members = group_by_variant(group);
    for (; listing->count < group->count; listing->count++) {
        listing->members[listing->count] = members[listing->count];
    }
    free(members);
}

static void list_best(struct listing *listing, const struct group *group,
                      const struct member **ranking, size_t ranked)
{
    for (; listing->count < ranked && listing->count < BEST_OF_MANY; listing->count++) {
        listing->members[listing->count] = ranking[listing->count];
    }
    char *note = text_format("The %zu best medians of %zu cells", listing->count, group->count);
    panel_add_note(listing->panel, note);
    free(note);
}

static bool variants_fit_beside(const struct listing *listing)
{
    for (size_t index = 0; index < listing->count; index++) {
        if (text_pixels(listing->members[index]->variant) > ROWS_MAX_LEFT_WIDTH) {
            return false;
        }
    }
    return true;
}

/* The member's figure against that of the base, which is the member itself if there is none yet. */
static void add_ratio(struct rows *rows, const struct member *member, const struct member **base,
                      const struct metric *metric)
{
    if (!*base) {
        *base = member;
        rows_add_remark(rows, "base");
        return;
    }
    struct difference difference = cell_difference(member->cell, (*base)->cell, metric, USUAL_RULE);
    if (difference.outcome == OUTCOME_UNRESOLVED &&
        difference_opposes_medians(&difference, member->cell, (*base)->cell, metric->field)) {
        rows_add_remark(rows, "?");
        return;
    }
    rows_add_remark(rows, figure_of_ratio(difference.ratio.estimate, difference.outcome).text);
}

static void caption_rows(struct listing *listing, const struct group *group,
                         const struct metric *metric)
{
    struct rows rows = {.panel = listing->panel};
    bool by_variant =
        group->count > 1 && !group_has_several_allocators(group) && variants_fit_beside(listing);
    if (by_variant) {
        panel_add_note(listing->panel, group->members[0].allocator);
    }
    bool has_headings = false;
    for (size_t index = 0; !by_variant && index < listing->count; index++) {
        has_headings |= *listing->members[index]->variant != '\0';
    }
    const struct member *base = NULL;
    const char *variant = "";
    for (size_t index = 0; index < listing->count; index++) {
        const struct member *member = listing->members[index];
        const char *name = *member->variant ? member->variant : "defaults";
        if (has_headings && (index == 0 || strcmp(member->variant, variant) != 0)) {
            variant = member->variant;
            rows_add_heading(&rows, name);
            bool has_fellows = listing->count == group->count && index + 1 < listing->count &&
                               strcmp(listing->members[index + 1]->variant, variant) == 0;
            base = has_fellows ? NULL : base;
        }
        double median = member_median(member, metric->field);
        const char *absence = member->cell->failure ? "failed" : "none";
        listing->rows[index] =
            rows_add(&rows, by_variant ? name : member->allocator,
                     isnan(median) ? absence : figure_format(metric->unit, median).text);
        if (group->rankable && group->count > 1 && !isnan(median)) {
            add_ratio(&rows, member, &base, metric);
        }
    }
    rows_finish(&rows);
}

/* Adds a panel with its captions. False if no member has the figure, or the chart is full. */
static bool listing_start(struct listing *listing, struct chart *chart, const char *script,
                          const struct group *group, const struct metric *metric)
{
    size_t ranked = 0;
    const struct member **ranking = group_ranking(group, metric, &ranked);
    *listing = (struct listing){0};
    listing->panel = ranked ? chart_add_group_panel(chart, script, group, 0) : NULL;
    if (listing->panel) {
        if (group->count <= ROWS_MAX_CELLS) {
            list_all(listing, group);
        } else {
            list_best(listing, group, ranking, ranked);
        }
        caption_rows(listing, group, metric);
    }
    free(ranking);
    return listing->panel != NULL;
}

/* `mark` is the field of a second figure to mark on each bar, or NULL. */
static void add_bars(struct chart *chart, const struct group *group, const struct metric *metric,
                     const char *mark)
{
    struct listing listing;
    if (group->count < 2 || !listing_start(&listing, chart, bars_script, group, metric)) {
        return;
    }
    struct estimate estimates[ROWS_MAX_CELLS];
    double marks[ROWS_MAX_CELLS];
    double highest = 0;
    for (size_t index = 0; index < listing.count; index++) {
        estimates[index] = member_estimate(listing.members[index], metric->field);
        marks[index] = mark ? member_median(listing.members[index], mark) : NAN;
        highest = fmax(highest, fmax(estimates[index].high, marks[index]));
    }
    struct axis axis = axis_fit(metric->unit, 0, highest);
    char *block = NULL;
    for (size_t index = 0; index < listing.count; index++) {
        struct estimate bar = estimates[index];
        BLOCK_ROW(&block, listing.rows[index], listing.members[index]->look.colour,
                  bar.median / axis.unit, bar.low / axis.unit, bar.high / axis.unit,
                  marks[index] / axis.unit);
    }
    panel_set_block(listing.panel, "rows", block);
    axis_define_metric(listing.panel, "x", axis, group, metric);
}

void chart_throughput(struct chart *chart, const struct view *view)
{
    const struct group_list *groups = &view->finalists;
    chart->basis = view->basis;
    size_t rates = 0;
    for (size_t index = 0; index < groups->count; index++) {
        const struct group *group = &groups->groups[index];
        size_t before = chart->count;
        add_bars(chart, group, group->speed, NULL);
        rates += chart->count > before && group->speed->sense == HIGHER_IS_BETTER;
    }
    chart->title = rates ? "Throughput" : "Run time";
    if (rates == 0) {
        chart->caption = "Shorter is faster." RATIO_CAPTION;
    } else if (rates == chart->count) {
        chart->caption = "Longer is faster." RATIO_CAPTION;
    } else {
        chart->caption = "Longer is faster for a rate, and slower for a time." RATIO_CAPTION;
    }
}

void chart_peak_rss(struct chart *chart, const struct view *view)
{
    const struct group_list *groups = &view->finalists;
    chart->basis = view->basis;
    chart->title = "Peak memory";
    chart->caption = "Shorter is leaner. A diamond marks the most that the workload had "
                     "asked for at once, where that is known." RATIO_CAPTION;
    for (size_t index = 0; index < groups->count; index++) {
        add_bars(chart, &groups->groups[index], groups->groups[index].peak, "peak_live_bytes");
    }
}

static void add_pauses(struct chart *chart, const struct group *group)
{
    struct listing listing;
    if (!listing_start(&listing, chart, pauses_script, group, metric_find("pause_max_ns"))) {
        return;
    }
    double shortest = INFINITY;
    double longest = 1;
    char *block = NULL;
    for (size_t index = 0; index < listing.count; index++) {
        const struct member *member = listing.members[index];
        struct estimate p50 = member_estimate(member, "pause_p50_ns");
        struct estimate p99 = member_estimate(member, "pause_p99_ns");
        struct estimate max = member_estimate(member, "pause_max_ns");
        BLOCK_ROW(&block, listing.rows[index], member->look.colour, p50.median, p50.low, p50.high,
                  p99.median, p99.low, p99.high, max.median, max.low, max.high);
        shortest = fmin(shortest, fmin(p50.low, max.low));
        longest = fmax(longest, max.high);
    }
    struct panel *panel = listing.panel;
    panel_set_block(panel, "rows", block);
    axis_define(panel, "x", axis_of_durations(shortest, longest), "pause");
    panel_add_legend(panel, (struct look){LEGEND_GREY, 7}, "median");
    panel_add_legend(panel, (struct look){LEGEND_GREY, 13}, "99th percentile");
    panel_add_legend(panel, (struct look){LEGEND_GREY, 5}, "longest");
}

void chart_pauses(struct chart *chart, const struct view *view)
{
    const struct group_list *groups = &view->finalists;
    chart->basis = view->basis;
    chart->title = "Collector pauses";
    chart->caption = "Further left is better; the figure is the longest pause." RATIO_CAPTION;
    for (size_t index = 0; index < groups->count; index++) {
        add_pauses(chart, &groups->groups[index]);
    }
}
