/* Pool occupancy by size class, for the allocators that report it. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>

EMBED_TEXT(pools_script, "plots/scripts/pools.gp");

enum {
    BODY_HEIGHT = 200,
    MAX_PANELS_A_GROUP = 4,
};

static size_t class_count(const json_t *classes)
{
    return json_array_size(json_object_get(classes, "block_size"));
}

static double bytes_in(const json_t *classes, const char *blocks, size_t index)
{
    return column_number(classes, "block_size", index) * column_number(classes, blocks, index);
}

static double total_bytes(const json_t *classes, const char *blocks)
{
    double total = 0;
    for (size_t index = 0; index < class_count(classes); index++) {
        total += bytes_in(classes, blocks, index);
    }
    return total;
}

static void add_total(struct panel *panel, unsigned colour, const char *what, double bytes)
{
    char *text = text_format("%s: %s", what, figure_format(UNIT_BYTES, bytes).text);
    panel_add_legend(panel, (struct look){colour, 5}, text);
    free(text);
}

/* The colour, mixed with white. */
static unsigned tint(unsigned colour)
{
    unsigned pale = 0;
    for (unsigned shift = 0; shift < 24; shift += 8) {
        pale |= (255 - (255 - (colour >> shift & 255)) * 3 / 10) << shift;
    }
    return pale;
}

static void draw_classes(struct panel *panel, const json_t *classes, unsigned colour)
{
    double tallest = 0;
    double largest = 0;
    double spacing = 16;
    for (size_t index = 0; index < class_count(classes); index++) {
        double size = column_number(classes, "block_size", index);
        spacing = size > largest ? fmin(spacing, size - largest) : spacing;
        largest = fmax(largest, size);
        tallest = fmax(tallest, bytes_in(classes, "used_blocks", index) +
                                    bytes_in(classes, "free_blocks", index));
    }
    struct axis y = axis_fit(UNIT_BYTES, 0, tallest);
    char *block = NULL;
    for (size_t index = 0; index < class_count(classes); index++) {
        BLOCK_ROW(&block, column_number(classes, "block_size", index),
                  bytes_in(classes, "used_blocks", index) / y.unit,
                  bytes_in(classes, "free_blocks", index) / y.unit);
    }
    panel_set_block(panel, "classes", block);
    panel_set_number(panel, "colour", colour);
    panel_set_number(panel, "pale_colour", tint(colour));
    panel_set_number(panel, "class_width", spacing);
    panel_set_number(panel, "x_max", fmax(largest, 128) + spacing);
    panel_set_text(panel, "x_title", "block size (bytes)");
    axis_define(panel, "y", y, "in pools");
    add_total(panel, colour, "in use", total_bytes(classes, "used_blocks"));
    add_total(panel, tint(colour), "free", total_bytes(classes, "free_blocks"));
}

static void add_group(struct chart *chart, const struct group *group)
{
    for (size_t index = 0; index < group->count; index++) {
        const struct member *member = &group->members[index];
        const json_t *classes =
            json_object_get(member_typical_entry(member, "peak_rss_bytes"), "size_classes");
        if (!(total_bytes(classes, "used_blocks") + total_bytes(classes, "free_blocks") > 0)) {
            continue;
        }
        struct panel *panel = chart_add_group_panel(chart, pools_script, group, BODY_HEIGHT);
        if (panel) {
            panel_add_note(panel, member->label);
            draw_classes(panel, classes, member->look.colour);
        }
    }
}

void chart_pools(struct chart *chart, const struct view *view)
{
    chart->title = "Pool occupancy";
    chart->caption =
        "The pools of each size class when the work ended. Free blocks are memory that "
        "only objects of that size can use.";
    const struct group_list *groups = &view->finalists;
    for (size_t index = 0; index < groups->count; index++) {
        chart_ration(chart, groups->count - index, MAX_PANELS_A_GROUP);
        add_group(chart, &groups->groups[index]);
    }
}
