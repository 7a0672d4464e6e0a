/* A whole study of allocators in one picture. Each bar is a paired ratio, so the machine's drift,
 * which widens the whiskers of the throughput chart, cancels out. Lengths along the axis are in
 * bars. A study of steady passes whose captions would not fit one panel, and any study with twins,
 * gets a panel for each group. Any other has no such chart. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/files/embed.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/runtime.h"
#include "results/steady.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

EMBED_TEXT(overview_script, "plots/scripts/overview.gp");

#define CLUSTER_GAP 0.7
#define GROUP_GAP 1.7
#define GROUP_CLUSTER_BARS 3.6 /* in the panel of one group, a cluster is at least so wide */

enum {
    MAX_BARS = 48,
    CAPTION_SIZE = 128, /* more than could fit */
    MARGINS = 62,
    MAX_PLOT_WIDTH = 2 * PANEL_WIDTH - MARGINS,
    MIN_PITCH = 14,
    MAX_PITCH = 44,
    PLOT_HEIGHT = 230,
    GROUP_PLOT_HEIGHT = 150,
    SMALL_LINE = 13,
    TAG_HEIGHT = 44,
    INK = 0x1F2933,
};

enum caption_kind {
    CAPTION_VARIANT,
    CAPTION_WORKLOAD,
    CAPTION_BASE,
};

struct bar {
    const struct group *group;
    const struct member *member;
    struct ratio speed; /* NaN if it failed */
    enum outcome outcome;
    double place;
    double padding; /* on either side of its cluster */
    char caption[CAPTION_SIZE];
};

struct layout {
    struct bar bars[MAX_BARS];
    size_t count;
    double length;
    double pitch; /* pixels to a bar */
    int variant_height;
    bool is_of_one_group;
};

static double padding_of(const struct layout *layout, const struct group *group,
                         const struct member *member)
{
    double bars = 0;
    for (size_t index = 0; index < group->count; index++) {
        bars += strcmp(group->members[index].variant, member->variant) == 0;
    }
    return layout->is_of_one_group ? fmax(GROUP_CLUSTER_BARS - bars, 0) / 2 : 0;
}

static bool lay_out_group(struct layout *layout, const struct group *group)
{
    const struct member *base = group->members;
    if (layout->count + group->count > MAX_BARS || !group->rankable ||
        !group_has_several_allocators(group) || !(member_median(base, group->speed->field) > 0)) {
        return false;
    }
    const struct member **members = group_by_variant(group);
    for (size_t index = 0; index < group->count; index++) {
        const struct member *member = members[index];
        bool opens_cluster = index > 0 && member_opens_variant(group, member);
        double padding = padding_of(layout, group, member);
        if (opens_cluster) {
            layout->length += CLUSTER_GAP + layout->bars[layout->count - 1].padding;
        }
        layout->length += index == 0 || opens_cluster ? padding : 0;
        struct bar *bar = &layout->bars[layout->count++];
        *bar = (struct bar){group,
                            member,
                            {NAN, NAN, NAN},
                            OUTCOME_UNRESOLVED,
                            layout->length++ + (1 + GROUP_GAP) / 2,
                            padding,
                            ""};
        /* After another collector's name, settings that are the defaults are left out. */
        bool has_defaults = json_object_size(member->cell->settings) == 0 ||
                            json_equal(member->cell->settings, base->cell->settings);
        snprintf(bar->caption, sizeof bar->caption, "%.*s",
                 (int)strcspn(member->variant,
                              has_defaults && strncmp(member->variant, "gc ", 3) == 0 ? "," : ""),
                 member->variant);
        if (member_median(member, group->speed->field) > 0) {
            struct difference difference =
                cell_difference(member->cell, base->cell, group->speed, USUAL_RULE);
            bar->speed = ratio_inverse(difference.cost);
            bar->outcome = difference.outcome;
        }
        layout->variant_height = *member->variant ? 2 * SMALL_LINE : layout->variant_height;
    }
    layout->length += GROUP_GAP + layout->bars[layout->count - 1].padding;
    free(members);
    return true;
}

/* How many bars from this one on share its group, or its variant too. */
static size_t run_length(const struct layout *layout, const struct bar *first, bool of_variant)
{
    const struct bar *bar = first;
    while (bar < layout->bars + layout->count && bar->group == first->group &&
           (!of_variant || strcmp(bar->member->variant, first->member->variant) == 0)) {
        bar++;
    }
    return (size_t)(bar - first);
}

/* The room under these bars, as text_pixels would count it for the small font. */
static int small_room(const struct layout *layout, const struct bar *first, size_t count,
                      double gap)
{
    return (int)((first[count - 1].place - first->place + 1 + gap + 2 * first->padding) *
                 layout->pitch * 1.25);
}

/* Where a variant goes on to its second line: after a comma, or else after its "=". A long
 * collector's name goes there by itself. */
static size_t first_line_length(const char *variant)
{
    const char *comma = strstr(variant, ", ");
    const char *parting = comma ? comma : strchr(variant, '=');
    if (!parting && strlen(variant) > strlen("gc adaptive")) {
        parting = strchr(variant, ' ');
    }
    return parting ? (size_t)(parting + 1 - variant) : strlen(variant);
}

static bool captions_fit(const struct layout *layout)
{
    size_t clusters = 0;
    for (const struct bar *bar = layout->bars; bar < layout->bars + layout->count; clusters++) {
        const char *variant = bar->caption;
        size_t count = run_length(layout, bar, true);
        int second = text_pixels(variant + first_line_length(variant));
        int room = small_room(layout, bar, count, CLUSTER_GAP);
        if (second > room || text_pixels(variant) - second > room) {
            return false;
        }
        bar += count;
    }
    return (clusters > 1 || layout->is_of_one_group) && layout->pitch >= MIN_PITCH;
}

static void add_variant_captions(struct panel *panel, const struct layout *layout, char **block)
{
    for (const struct bar *bar = layout->bars; bar < layout->bars + layout->count;) {
        size_t count = run_length(layout, bar, true);
        double middle = (bar->place + bar[count - 1].place) / 2;
        const char *variant = bar->caption;
        size_t length = first_line_length(variant);
        char *first = text_format("%.*s", (int)(length - (variant[length] != '\0')), variant);
        BLOCK_ROW(block, middle, SMALL_LINE - 1, panel_name(panel, first, PANEL_WIDTH),
                  CAPTION_VARIANT);
        BLOCK_ROW(block, middle, 2 * SMALL_LINE - 1,
                  panel_name(panel, variant + length, PANEL_WIDTH), CAPTION_VARIANT);
        free(first);
        bar += count;
    }
}

static char *describe_base(const struct group *group)
{
    double median = member_median(group->members, group->speed->field);
    return group->speed->unit == UNIT_PER_SECOND
               ? text_format("%s %ss/s", figure_format(UNIT_COUNT, median).text, group->item)
               : text_format("%s", figure_format(group->speed->unit, median).text);
}

static void define_captions(struct panel *panel, const struct layout *layout)
{
    char *captions = NULL;
    char *spans = NULL;
    add_variant_captions(panel, layout, &captions);
    for (const struct bar *bar = layout->bars; bar < layout->bars + layout->count;) {
        size_t count = run_length(layout, bar, false);
        double middle = (bar->place + bar[count - 1].place) / 2;
        int room = small_room(layout, bar, count, GROUP_GAP);
        char *base = describe_base(bar->group);
        if (!layout->is_of_one_group) {
            BLOCK_ROW(&captions, middle, layout->variant_height + PANEL_LINE_HEIGHT,
                      panel_name(panel, bar->group->title, room * 7 / 10), CAPTION_WORKLOAD);
            BLOCK_ROW(&captions, middle,
                      layout->variant_height + PANEL_LINE_HEIGHT + SMALL_LINE + 2,
                      panel_name(panel, base, room), CAPTION_BASE);
        }
        BLOCK_ROW(&spans, bar->place, bar[count - 1].place);
        free(base);
        bar += count;
    }
    panel_set_block(panel, "captions", captions);
    panel_set_block(panel, "spans", spans);
}

static unsigned colour_of(const struct bar *bar)
{
    unsigned colour = bar->member->look.colour;
    bool is_pale =
        cell_has_steady_passes(bar->member->cell) && cell_unsteady_reason(bar->member->cell);
    /* A quarter of each channel, over three quarters of white. */
    return is_pale ? (colour >> 2 & 0x3F3F3F) + 0xC0C0C0 : colour;
}

static unsigned text_colour_on(unsigned colour)
{
    double light = 0.3 * (colour >> 16) + 0.59 * (colour >> 8 & 255) + 0.11 * (colour & 255);
    return light > 140 ? INK : 0xFFFFFF;
}

static struct figure_text tag_of(const struct bar *bar)
{
    if (bar->member == bar->group->members) {
        return (struct figure_text){"base"};
    }
    return bar->member->cell->failure ? (struct figure_text){"failed"}
                                      : figure_of_ratio(bar->speed.estimate, bar->outcome);
}

static void define_bars(struct panel *panel, const struct layout *layout)
{
    double highest = 1;
    for (const struct bar *bar = layout->bars; bar < layout->bars + layout->count; bar++) {
        /* The interval of a few runs may be vast; it then runs off the axis. */
        double top = isfinite(bar->speed.high) ? fmin(bar->speed.high, 1.5 * bar->speed.estimate)
                                               : bar->speed.estimate;
        highest = fmax(highest, top);
    }
    struct axis y = axis_fit(UNIT_RATIO, 0, highest);
    double pixel = y.high / (layout->is_of_one_group ? GROUP_PLOT_HEIGHT : PLOT_HEIGHT);
    char *bars = NULL;
    char *whiskers = NULL;
    char *tags = NULL;
    for (const struct bar *bar = layout->bars; bar < layout->bars + layout->count; bar++) {
        struct ratio speed = bar->speed;
        bool has_whisker = isfinite(speed.high) && bar->member != bar->group->members;
        unsigned colour = colour_of(bar);
        BLOCK_ROW(&bars, bar->place, colour, speed.estimate);
        if (has_whisker) {
            BLOCK_ROW(&whiskers, bar->place, speed.estimate, speed.low, speed.high);
        }
        bool is_inside = speed.estimate > TAG_HEIGHT * pixel;
        double foot = is_inside || !has_whisker ? 0 : fmin(speed.high, y.high - TAG_HEIGHT * pixel);
        BLOCK_ROW(&tags, bar->place, foot + 5 * pixel, panel_name(panel, tag_of(bar).text, 80),
                  is_inside ? text_colour_on(colour) : INK);
    }
    panel_set_block(panel, "bars", bars);
    panel_set_block(panel, "whiskers", whiskers);
    panel_set_block(panel, "tags", tags);
    panel_set_number(panel, "x_max", layout->length);
    panel_set_number(panel, "y_max", y.high);
    panel_set_number(panel, "y_step", y.step);
}

static void add_legend(struct panel *panel, const struct layout *layout)
{
    json_t *seen = json_object();
    for (const struct bar *bar = layout->bars; bar < layout->bars + layout->count; bar++) {
        if (!json_object_get(seen, bar->member->legend)) {
            json_object_set_new(seen, bar->member->legend, json_true());
            panel_add_legend(panel, (struct look){bar->member->look.colour, 5},
                             bar->member->legend);
        }
    }
    json_decref(seen);
}

static void fill_panel(struct panel *panel, const struct layout *layout, int caption_height)
{
    panel_set_number(panel, "caption_height", caption_height);
    add_legend(panel, layout);
    define_bars(panel, layout);
    define_captions(panel, layout);
}

static bool add_panel_of_all(struct chart *chart, const struct group_list *groups)
{
    struct layout layout = {0};
    for (size_t index = 0; index < groups->count; index++) {
        if (*groups->groups[index].members->cell->python ||
            !lay_out_group(&layout, &groups->groups[index])) {
            return false;
        }
    }
    layout.pitch = fmin(MAX_PLOT_WIDTH / fmax(layout.length, 1), MAX_PITCH);
    if (!captions_fit(&layout)) {
        return false;
    }
    int caption_height = layout.variant_height + 2 * PANEL_LINE_HEIGHT + 4;
    struct panel *panel = chart_add_panel(chart, overview_script, "", PLOT_HEIGHT + caption_height);
    panel->width = (int)fmax(layout.length * layout.pitch + MARGINS, PANEL_WIDTH);
    fill_panel(panel, &layout, caption_height);
    return true;
}

static void add_panel_of_group(struct chart *chart, const struct group *group)
{
    /* It needs no gap to another group, on either side. */
    struct layout layout = {.length = (CLUSTER_GAP - GROUP_GAP) / 2, .is_of_one_group = true};
    const struct cell_results *first = group->members->cell;
    if (!lay_out_group(&layout, group)) {
        return;
    }
    layout.length += (CLUSTER_GAP - GROUP_GAP) / 2;
    layout.pitch = (PANEL_WIDTH - MARGINS) / layout.length;
    int caption_height = layout.variant_height + 8;
    if (!captions_fit(&layout)) {
        chart->left_out++;
        return;
    }
    struct panel *panel =
        chart_add_group_panel(chart, overview_script, group, GROUP_PLOT_HEIGHT + caption_height);
    if (panel) {
        char *base = describe_base(group);
        char *note = text_format("base: %s, in a heap of %s", base,
                                 figure_format(UNIT_BYTES, cell_heap_bytes(first)).text);
        panel_add_note(panel, note);
        free(note);
        free(base);
        fill_panel(panel, &layout, caption_height);
    }
}

static bool do_same_work(const struct group *left, const struct group *right)
{
    return strcmp(member_text(left->members->cell->first, "work"),
                  member_text(right->members->cell->first, "work")) == 0;
}

/* The runtimes of one work stand side by side. */
static void add_panels_by_work(struct chart *chart, const struct group_list *groups)
{
    const struct group *end = groups->groups + groups->count;
    for (const struct group *group = groups->groups; group < end; group++) {
        const struct group *first = groups->groups;
        while (!do_same_work(first, group)) {
            first++;
        }
        for (const struct group *each = group; first == group && each < end; each++) {
            if (do_same_work(each, group)) {
                add_panel_of_group(chart, each);
            }
        }
    }
}

void chart_overview(struct chart *chart, const struct view *view)
{
    bool has_steady_passes = false;
    bool has_twins = false;
    for (size_t index = 0; index < view->groups.count; index++) {
        has_steady_passes |= cell_has_steady_passes(view->groups.groups[index].members->cell);
        has_twins |= *view->groups.groups[index].members->cell->python != '\0';
    }
    chart->title = "Speed at a glance";
    chart->caption =
        has_steady_passes
            ? "Each cell against the first of its workload: taller is faster. A pale bar was not "
              "steady. Whiskers are 95% intervals, widened where the ratio moves with the "
              "machine's "
              "state; " RATIO_LEGEND
            : "Each cell against the first of its workload, whose own figure is under the "
              "name: taller is faster. Whiskers are 95% intervals; " RATIO_LEGEND;
    if (!view->tune && !add_panel_of_all(chart, &view->groups) &&
        (has_twins || (has_steady_passes && view->groups.count > 1))) {
        add_panels_by_work(chart, &view->groups);
    }
}
