/* How long a recorded program's containers live, which is why a threshold does what it does. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/files/embed.h"

#include <math.h>

EMBED_TEXT(survival_script, "plots/scripts/survival.gp");

enum {
    BODY_HEIGHT = 260,
    REACHABLE_COLOUR = 0x0072B2,
    GARBAGE_COLOUR = 0xD55E00,
};

void chart_survival(struct chart *chart, const struct view *view)
{
    chart->title = "Survival";
    chart->caption = "The share of all containers that are still reachable at each age, and that "
                     "have become cyclic garbage by then. With a first threshold above an age, "
                     "most of what dies by that age is never promoted.";
    const json_t *curve = json_object_get(view->forecast, "survival");
    size_t count = json_array_size(json_object_get(curve, "age"));
    char *block = NULL;
    double highest = 0;
    for (size_t index = 0; index < count; index++) {
        highest = fmax(highest, column_number(curve, "reachable", index) +
                                    column_number(curve, "garbage", index));
    }
    struct panel *panel =
        count > 1 && highest > 0
            ? chart_add_panel(chart, survival_script,
                              view->groups.count ? view->groups.groups->title : "", BODY_HEIGHT)
            : NULL;
    if (!panel) {
        return;
    }
    for (size_t index = 0; index < count; index++) {
        BLOCK_ROW(&block, fmax(column_number(curve, "age", index), 1),
                  100 * column_number(curve, "reachable", index),
                  100 * column_number(curve, "garbage", index), REACHABLE_COLOUR, GARBAGE_COLOUR);
    }
    panel_set_block(panel, "curve", block);
    axis_define(panel, "y", axis_fit(UNIT_COUNT, 0, 100 * highest), "% of containers");
    panel_set_text(panel, "x_title", "age, in containers allocated less those freed");
    panel_add_legend(panel, (struct look){REACHABLE_COLOUR, 5}, "reachable");
    panel_add_legend(panel, (struct look){GARBAGE_COLOUR, 5}, "cyclic garbage");
}
