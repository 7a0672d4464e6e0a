/* A card for each workload. Allocators are ranked with the same settings, and settings under the
 * same allocator, so that neither gets the credit for the other. */
#include "plots/page/findings/parts.h"
#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/results.h"
#include "results/text/notes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_OPEN_GROUPS = 12, /* the findings of later ones are folded away */
    MAX_NAMED_ABSENT = 3,
};

static bool lacks_figure(const struct member *member, const struct metric *metric)
{
    return !member->cell->failure && !(member_median(member, metric->field) > 0);
}

/* Those that finished without the figure: for pauses, the true winners. */
static void write_absent(FILE *page, const struct group *group, const struct metric *metric)
{
    size_t count = 0;
    for (size_t index = 0; index < group->count; index++) {
        count += lacks_figure(&group->members[index], metric);
    }
    if (count == 0) {
        return;
    }
    if (count > MAX_NAMED_ABSENT) {
        html(page, "%zu cells", count);
    }
    for (size_t index = 0, named = 0; count <= MAX_NAMED_ABSENT && index < group->count; index++) {
        if (lacks_figure(&group->members[index], metric)) {
            html(page, "%s", named == 0 ? "" : named + 1 == count ? " and " : ", ");
            write_member(page, group, &group->members[index]);
            named++;
        }
    }
    html(page, " had no %s. <i>Of the rest:</i> ",
         strcmp(metric->field, "pause_max_ns") == 0 ? "pauses" : metric->label);
}

static bool opens_work(const struct group *group, const struct member *member)
{
    return cells_first_allocator(&group->cells, member->cell) == member->cell &&
           member_opens_variant(group, member);
}

static bool has_allocator(const struct ranking *ranking, const char *allocator)
{
    for (size_t place = 0; place < ranking->count; place++) {
        if (strcmp(ranking->placings[place].member->allocator, allocator) == 0) {
            return true;
        }
    }
    return false;
}

/* Names the first other settings with which the best allocator is clearly beaten. */
static void write_exception(FILE *page, const struct group *group, const struct member *best,
                            const struct metric *metric)
{
    const struct member *end = group->members + group->count;
    size_t slices = 0;
    for (const struct member *member = group->members; member < end; member++) {
        slices += opens_work(group, member);
    }
    bool is_beaten = false;
    for (const struct member *member = group->members; member < end && !is_beaten; member++) {
        if (!opens_work(group, member) || cells_do_same_work(member->cell, best->cell)) {
            continue;
        }
        struct group slice = group_slice(group, member, SLICE_ALLOCATORS);
        struct ranking ranking = ranking_create(&slice, metric, slices);
        is_beaten = has_allocator(&ranking, best->allocator) &&
                    !ranking_is_led_by(&ranking, best->allocator);
        if (is_beaten) {
            html(page, " With <b class=setting>%s</b>, though, ",
                 *slice.title ? slice.title : "the defaults");
            html_allocator(page, ranking.placings[0].member);
            html(page, " beats ");
            html_allocator(page, best);
            html(page, ".");
        }
        ranking_free(&ranking);
        group_free(&slice);
    }
}

/* `whole`, which may be NULL, is the group in which to check the slice's best allocator. */
static void write_rankings(FILE *page, const struct group *slice, const struct group *whole)
{
    html(page, "<ul>\n");
    for (const struct question *question = questions; question < questions + QUESTION_COUNT;
         question++) {
        struct ranking ranking = ranking_create(slice, question_metric(question, slice), 1);
        if (ranking.count > 0) {
            html(page, "<li>");
            write_absent(page, slice, ranking.metric);
            write_outcome(page, slice, &ranking, question);
            if (whole) {
                write_exception(page, whole, ranking.placings[0].member, ranking.metric);
            }
            html(page, "</li>\n");
        }
        ranking_free(&ranking);
    }
    html(page, "</ul>\n");
}

static void write_slices(FILE *page, const struct group *group, const struct member *anchor)
{
    struct group allocators = group_slice(group, anchor, SLICE_ALLOCATORS);
    struct group settings = group_slice(group, anchor, SLICE_SETTINGS);
    if (group_has_several_allocators(&allocators) && allocators.count < group->count &&
        settings.count > 1) {
        html(page, "<h5>Allocators, with %s</h5>\n",
             *allocators.title ? allocators.title : "the defaults");
        write_rankings(page, &allocators, group);
        html(page, "<h5>Settings, under %s</h5>\n", settings.title);
        write_rankings(page, &settings, NULL);
    } else {
        write_rankings(page, group, NULL);
    }
    group_free(&settings);
    group_free(&allocators);
}

static void write_group(FILE *page, const struct group *group)
{
    html(page, "<article><h4>%s</h4>\n", group->title);
    const struct member *anchor = group_first_finished(group);
    if (!anchor) {
        html(page, "<p>No cell finished.</p></article>\n");
        return;
    }
    if (group->count > 1 && cell_is_partly_probed(anchor->cell)) {
        html(page, "<p>A Python process did not get the cells' settings, so none is "
                   "ranked.</p></article>\n");
        return;
    }
    write_slices(page, group, anchor);
    double share = member_median(anchor, "gc_share");
    if (!isnan(share)) {
        html(page, "<p>The collector took %s of the time under ",
             figure_format(UNIT_FRACTION, share).text);
        write_member(page, group, anchor);
        html(page, ".</p>\n");
    }
    html(page, "</article>\n");
}

void write_findings(FILE *page, const struct view *view)
{
    const struct group_list *groups = &view->groups;
    if (groups->count == 0 || !groups->groups[0].rankable) {
        html(page, "<p>%s</p>\n",
             groups->count ? "These benchmarks are not cells of one workload, so none is ranked."
                           : "Nothing was measured.");
        return;
    }

    /* With several workloads, the answer above is what most readers need. */
    bool is_folded = groups->count > 2 && !results_span_hosts(view->results);
    if (is_folded) {
        html(page, "<details><summary>Each workload in detail</summary>\n");
    }
    html(page, "<div class=cards>\n");
    bool has_rivals = false;
    for (size_t index = 0; index < groups->count; index++) {
        if (index == MAX_OPEN_GROUPS) {
            html(page, "</div><details><summary>%zu more</summary><div class=cards>\n",
                 groups->count - index);
        }
        write_group(page, &groups->groups[index]);
        has_rivals |= groups->groups[index].count > 1;
    }
    html(page, groups->count > MAX_OPEN_GROUPS ? "</div></details>\n" : "</div>\n");
    if (is_folded) {
        html(page, "</details>\n");
    }
    char *turns = notes_describe_turns(view->results);
    if (turns) {
        html(page, "<p class=note>%s</p>\n", turns);
    }
    free(turns);
    if (has_rivals) {
        html(page,
             "<p class=note>Figures are medians, and ratios pair the runs of one round. The ranges "
             "in brackets are 95%% intervals, widened because the best was picked from several. "
             "Those "
             "of memory also cover any other seeds that were run.</p>\n");
    }
}
