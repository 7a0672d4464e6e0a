/* RSS against live bytes over time: a panel for each variant, with a line for each allocator,
 * interpreter or command. */
#include "plots/charts/axis.h"
#include "plots/charts/charts.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

EMBED_TEXT(timeline_script, "plots/scripts/timeline.gp");

enum {
    MAX_LINES = 10,
    MAX_VARIANTS = 6,
    BODY_HEIGHT = 230,
};

/* A shorter pause, against the panel's longest, would be a smudge on the line. */
#define LEAST_PAUSE_SHARE 0.15

struct line {
    const struct member *member;
    const json_t *timeline;
    const char *memory; /* the timeline's column: "rss_bytes" or "pss_bytes" */
    const json_t *pauses;
};

static size_t length_of(const json_t *table)
{
    return json_array_size(json_object_get(table, "time_ns"));
}

static double highest_of(const json_t *table, const char *column)
{
    double highest = 0;
    for (size_t index = 0; index < length_of(table); index++) {
        highest = fmax(highest, column_number(table, column, index));
    }
    return highest;
}

/* On the drawn line, between the samples on either side. */
static double memory_at(const struct line *line, double time)
{
    const json_t *timeline = line->timeline;
    for (size_t index = 1; index < length_of(timeline); index++) {
        double before = column_number(timeline, "time_ns", index - 1);
        double after = column_number(timeline, "time_ns", index);
        if (before <= time && time <= after && before < after) {
            double start = column_number(timeline, line->memory, index - 1);
            double rise = column_number(timeline, line->memory, index) - start;
            return start + rise * (time - before) / (after - before);
        }
    }
    return NAN;
}

static void draw_lines(struct panel *panel, const struct line *lines, size_t count)
{
    double end = 0;
    double peak = 0;
    double longest = 0;
    for (const struct line *line = lines; line < lines + count; line++) {
        end = fmax(end, highest_of(line->timeline, "time_ns"));
        peak = fmax(peak, highest_of(line->timeline, line->memory));
        peak = fmax(peak, highest_of(line->timeline, "live_bytes"));
        longest = fmax(longest, highest_of(line->pauses, "duration_ns"));
    }
    struct axis x = axis_fit(UNIT_NANOSECONDS, 0, end);
    struct axis y = axis_fit(UNIT_BYTES, 0, peak * 1.03);
    char *samples = NULL;
    char *pauses = NULL;
    char *ends = NULL;
    for (const struct line *line = lines; line < lines + count; line++) {
        struct look look = line->member->look;
        /* Samples that never come near the peak of live bytes would only mislead. */
        bool misses_live = highest_of(line->timeline, "live_bytes") <
                           member_median(line->member, "peak_live_bytes") / 2;
        for (size_t index = 0; index < length_of(line->timeline); index++) {
            double time = column_number(line->timeline, "time_ns", index) / x.unit;
            double rss = column_number(line->timeline, line->memory, index) / y.unit;
            double live = column_number(line->timeline, "live_bytes", index) / y.unit;
            BLOCK_ROW(&samples, time, rss, misses_live ? NAN : live, look.colour);
            if (index + 1 == length_of(line->timeline) && !isnan(time + rss)) {
                BLOCK_ROW(&ends, time, rss, look.colour, look.point);
            }
        }
        text_append(&samples, "\n");
        for (size_t index = 0; index < length_of(line->pauses); index++) {
            double time = column_number(line->pauses, "time_ns", index);
            double share = column_number(line->pauses, "duration_ns", index) / longest;
            if (share >= LEAST_PAUSE_SHARE) {
                BLOCK_ROW(&pauses, time / x.unit, memory_at(line, time) / y.unit, share,
                          look.colour);
            }
        }
        panel_add_legend(panel, look, line->member->legend);
    }
    if (longest > 0) {
        char *key =
            text_format("tallest stroke: %s", figure_format(UNIT_NANOSECONDS, longest).text);
        panel_add_legend(panel, (struct look){0}, key);
        free(key);
    }
    panel_set_block(panel, "samples", samples);
    panel_set_block(panel, "pauses", pauses);
    panel_set_block(panel, "ends", ends);
    axis_define(panel, "x", x, "time");
    axis_define(panel, "y", y, strcmp(lines->memory, "pss_bytes") == 0 ? "PSS" : "memory");
}

/* The pass that counted the live bytes, where that was not a repetition. */
static const json_t *pass_to_draw(const struct member *member)
{
    for (size_t index = 0; index < member->cell->count; index++) {
        const json_t *pass = json_object_get(member->cell->entries[index], "live_pass");
        if (pass) {
            return pass;
        }
    }
    return member_typical_entry(member, "peak_rss_bytes");
}

static size_t find_lines(const struct group *group, const char *variant, struct line *lines)
{
    size_t count = 0;
    for (size_t index = 0; index < group->count && count < MAX_LINES; index++) {
        const struct member *member = &group->members[index];
        if (strcmp(member->beside_legend, variant) == 0) {
            const json_t *entry = pass_to_draw(member);
            bool is_pss = strcmp(group->peak->field, "peak_pss_bytes") == 0 &&
                          json_object_get(entry, "pss_timeline");
            lines[count] = (struct line){
                member, json_object_get(entry, is_pss ? "pss_timeline" : "timeline"),
                is_pss ? "pss_bytes" : "rss_bytes", json_object_get(entry, "longest_pauses")};
            count += length_of(lines[count].timeline) > 0;
        }
    }
    return count;
}

static void add_group(struct chart *chart, const struct group *group)
{
    json_t *drawn = json_object();
    for (const struct member *member = group->members; member < group->members + group->count;
         member++) {
        if (json_object_get(drawn, member->beside_legend)) {
            continue;
        }
        json_object_set_new(drawn, member->beside_legend, json_true());
        struct line lines[MAX_LINES];
        size_t count = find_lines(group, member->beside_legend, lines);
        if (count == 0) {
            continue;
        }
        struct panel *panel = chart_add_group_panel(chart, timeline_script, group, BODY_HEIGHT);
        if (panel) {
            panel_add_note(panel, member->beside_legend);
            draw_lines(panel, lines, count);
        }
    }
    json_decref(drawn);
}

void chart_timeline(struct chart *chart, const struct view *view)
{
    const struct group_list *groups = &view->finalists;
    chart->title = "Memory over time";
    chart->caption = "Solid lines are RSS, or PSS for a program that forks; dashed ones are the "
                     "bytes that the workload held, where "
                     "known. Upright strokes mark the longest pauses, to scale. Each line is a "
                     "single run with its set-up, so its length is no measure of speed.";
    for (size_t index = 0; index < groups->count; index++) {
        chart_ration(chart, groups->count - index, MAX_VARIANTS);
        add_group(chart, &groups->groups[index]);
    }
}
