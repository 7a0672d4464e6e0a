/* Minimum mutator utilisation: a curve for each cell under a group's first allocator. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <math.h>

EMBED_TEXT(utilisation_script, "plots/scripts/utilisation.gp");

enum {
    BODY_HEIGHT = 220,
};

/* Curves here tell settings apart, so they do not take their allocator's colour. */
static const struct look looks[] = {{0x1F2933, 7},  {0xD55E00, 5},  {0x009E73, 9},
                                    {0xCC79A7, 13}, {0x56B4E9, 11}, {0xE69F00, 15}};

static const json_t *curve_of(const struct member *member)
{
    const json_t *curve =
        json_object_get(member_typical_entry(member, "pause_max_ns"), "utilisation");
    return json_array_size(json_object_get(curve, "window_ns")) > 1 ? curve : NULL;
}

static void add_panel(struct chart *chart, const struct group *group)
{
    struct panel *panel = NULL;
    char *block = NULL;
    size_t drawn = 0;
    for (const struct member *member = group->members; member < group->members + group->count;
         member++) {
        const json_t *curve = member_opens_variant(group, member) ? curve_of(member) : NULL;
        panel = curve && !panel
                    ? chart_add_group_panel(chart, utilisation_script, group, BODY_HEIGHT)
                    : panel;
        if (!curve || !panel || drawn++ >= COUNT_OF(looks)) {
            continue;
        }
        bool has_own_look = group->coloured_setting && !*member->beside_legend;
        struct look look = has_own_look ? member->look : looks[drawn - 1];
        for (size_t index = 0; index < json_array_size(json_object_get(curve, "window_ns"));
             index++) {
            BLOCK_ROW(&block, fmax(column_number(curve, "window_ns", index), 1),
                      100 * column_number(curve, "minimum", index), look.colour, look.point);
        }
        text_append(&block, "\n");
        panel_add_legend(panel, look, member->label);
    }
    if (panel) {
        panel_add_note(panel, drawn > COUNT_OF(looks) ? "The first six settings" : "");
        panel_set_block(panel, "curves", block);
        panel_set_text(panel, "x_title", "length of the window");
        panel_set_text(panel, "y_title", "left to the program (%)");
    }
}

void chart_utilisation(struct chart *chart, const struct view *view)
{
    chart->title = "Mutator utilisation";
    chart->caption =
        "The least share of any window of time that the collector left to the program. Higher is "
        "better. A curve that stays low beyond the longest pause shows pauses that cluster.";
    chart->basis = "A typical run of each setting.";
    for (size_t index = 0; index < view->finalists.count; index++) {
        add_panel(chart, &view->finalists.groups[index]);
    }
}
