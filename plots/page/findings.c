#include "plots/page/contest.h"
#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_NAMED_LEADERS = 4,
    MAX_OPEN_GROUPS = 12, /* the findings of later ones are folded away */
};

enum question {
    QUESTION_SPEED,
    QUESTION_MEMORY,
    QUESTION_PAUSES,
    QUESTION_COUNT,
};

/* "X {wins} FIGURE. Next is Y, which {trails} 1.2x {as_much}." */
static const struct wording {
    const char *topic;
    const char *wins;
    const char *tie;
    const char *alone;
    const char *trails;
    const char *as_much;
} wordings[QUESTION_COUNT] = {
    {"Fastest", "is fastest, at", "tie for fastest, the best at", "ran at", "takes", "as long"},
    {"Leanest", "is leanest, with a peak RSS of", "tie for leanest, the best with a peak RSS of",
     "had a peak RSS of", "needs", "as much"},
    {"Shortest pauses", "has the shortest pauses: its longest is",
     "tie for the shortest pauses, the best with a longest of", "had a longest pause of", "pauses",
     "as long"},
};

static const struct metric *metric_of(const struct group *group, enum question question)
{
    if (question == QUESTION_SPEED) {
        return group->speed;
    }
    return metric_find(question == QUESTION_MEMORY ? "peak_rss_bytes" : "pause_max_ns");
}

/* A variant has commas of its own, so it goes in brackets. */
static void write_name(FILE *page, const struct member *member)
{
    html_allocator(page, member);
    if (*member->variant) {
        html(page, " <span class=variant>(%s)</span>", member->variant);
    }
}

static void write_figure(FILE *page, const struct group *group, const struct contest *contest)
{
    double median = member_median(contest->ranking[0], contest->metric->field);
    if (contest->metric->unit == UNIT_PER_SECOND) {
        html(page, "%s %ss a second", units_format(UNIT_COUNT, median).text, group->item);
    } else {
        html(page, "%s%s", units_format(contest->metric->unit, median).text,
             contest->metric == group->speed ? " a run" : "");
    }
}

static void write_leaders(FILE *page, const struct contest *contest)
{
    size_t named = contest->leaders <= MAX_NAMED_LEADERS ? contest->leaders : MAX_NAMED_LEADERS - 1;
    for (size_t place = 0; place < named; place++) {
        html(page, "%s", place == 0 ? "" : place + 1 == contest->leaders ? " and " : ", ");
        write_name(page, contest->ranking[place]);
    }
    if (named < contest->leaders) {
        html(page, " and %zu others", contest->leaders - named);
    }
}

static void write_trailer(FILE *page, const struct contest *contest, const struct wording *wording,
                          const char *opening, size_t place)
{
    struct ratio lead = contest_lead(contest, place);
    html(page, " %s ", opening);
    write_name(page, contest->ranking[place]);
    html(page, ", which %s %s %s <small>(%s to %s)</small>.", wording->trails,
         units_format(UNIT_RATIO, lead.estimate).text, wording->as_much,
         units_format(UNIT_RATIO, lead.low).text, units_format(UNIT_RATIO, lead.high).text);
}

static void write_outcome(FILE *page, const struct group *group, const struct contest *contest,
                          const struct wording *wording)
{
    if (contest->count == 1 || contest->undecided) {
        write_name(page, contest->ranking[0]);
        html(page, " %s ", wording->alone);
        write_figure(page, group, contest);
        html(page, "%s.",
             contest->undecided ? ", the best seen, but the repetitions are too few to rank on"
                                : "");
        return;
    }
    if (contest->leaders == contest->count && contest->count > 2) {
        html(page, "All %zu", contest->count);
    } else {
        write_leaders(page, contest);
    }
    html(page, " %s ", contest->leaders == 1 ? wording->wins : wording->tie);
    write_figure(page, group, contest);
    html(page, ".");
    if (contest->leaders + 1 < contest->count) {
        write_trailer(page, contest, wording, "Next is", contest->leaders);
    }
    if (contest->leaders < contest->count) {
        write_trailer(page, contest, wording, "Last is", contest->count - 1);
    }
}

static size_t count_finished(const struct group *group)
{
    size_t count = 0;
    for (size_t index = 0; index < group->count; index++) {
        count += !group->members[index].cell->failure;
    }
    return count;
}

static void write_collector_share(FILE *page, const struct member *member)
{
    double share = member_median(member, "gc_share");
    if (!isnan(share)) {
        html(page, "<li>The collector took %s of the time under ",
             units_format(UNIT_FRACTION, share).text);
        write_name(page, member);
        html(page, ".</li>\n");
    }
}

static void write_group(FILE *page, const struct group *group)
{
    html(page, "<article><h4>%s</h4><ul>\n", group->title);
    size_t finished = count_finished(group);
    if (finished == 0) {
        html(page, "<li>No cell finished.</li>\n");
    }
    for (enum question question = 0; question < QUESTION_COUNT; question++) {
        struct contest contest = contest_hold(group, metric_of(group, question));
        if (contest.count > 0) {
            html(page, "<li>");
            write_outcome(page, group, &contest, &wordings[question]);
            if (question == QUESTION_PAUSES && contest.count < finished) {
                size_t silent = finished - contest.count;
                html(page, " Not ranked: %zu cell%s that never paused.", silent,
                     plural_ending(silent));
            }
            html(page, "</li>\n");
        }
        contest_free(&contest);
    }
    write_collector_share(page, &group->members[0]);
    html(page, "</ul></article>\n");
}

static bool has_several_allocators(const struct contest *contest)
{
    for (size_t place = 1; place < contest->count; place++) {
        if (strcmp(contest->ranking[place]->allocator, contest->ranking[0]->allocator) != 0) {
            return true;
        }
    }
    return false;
}

/* How often an allocator was among the leaders of a contest between allocators. */
struct tally {
    const struct member *member;
    size_t leads;
    const struct group *last_led;
};

struct tallies {
    struct tally *tallies;
    size_t count;
    size_t contests;
};

static void count_lead(struct tallies *list, const struct group *group, const struct member *leader)
{
    size_t index = 0;
    while (index < list->count &&
           strcmp(list->tallies[index].member->allocator, leader->allocator) != 0) {
        index++;
    }
    if (index == list->count) {
        list->tallies = memory_resize(list->tallies, ++list->count, sizeof *list->tallies);
        list->tallies[index] = (struct tally){.member = leader};
    }
    list->tallies[index].leads += list->tallies[index].last_led != group;
    list->tallies[index].last_led = group;
}

static int by_leads(const void *left, const void *right)
{
    const struct tally *first = left;
    const struct tally *second = right;
    if (first->leads != second->leads) {
        return first->leads > second->leads ? -1 : 1;
    }
    return strcmp(first->member->allocator, second->member->allocator);
}

static void write_overall(FILE *page, const struct group_list *groups, enum question question)
{
    struct tallies list = {0};
    for (const struct group *group = groups->groups; group < groups->groups + groups->count;
         group++) {
        struct contest contest = contest_hold(group, metric_of(group, question));
        if (group->rankable && !contest.undecided && has_several_allocators(&contest)) {
            list.contests++;
            for (size_t place = 0; place < contest.leaders; place++) {
                count_lead(&list, group, contest.ranking[place]);
            }
        }
        contest_free(&contest);
    }
    if (list.contests > 1 && list.tallies) {
        qsort(list.tallies, list.count, sizeof *list.tallies, by_leads);
        html(page, "<p class=overall><strong>%s</strong>, alone or tied, of %zu workloads: ",
             wordings[question].topic, list.contests);
        for (size_t index = 0; index < list.count; index++) {
            html_allocator(page, list.tallies[index].member);
            html(page, " on %zu", list.tallies[index].leads);
            html(page, index + 1 < list.count ? ", " : ".</p>\n");
        }
    }
    free(list.tallies);
}

static void write_tune_ratio(FILE *page, const json_t *ratios, const char *key, const char *what)
{
    const json_t *ratio = json_object_get(ratios, key);
    if (isnan(entry_figure(ratio, "estimate"))) {
        return;
    }
    html(page, "<li>%s was %s that of the defaults", what,
         units_format(UNIT_RATIO, entry_figure(ratio, "estimate")).text);
    if (!isnan(entry_figure(ratio, "high"))) {
        html(page, " <small>(95%% interval %s to %s)</small>",
             units_format(UNIT_RATIO, entry_figure(ratio, "low")).text,
             units_format(UNIT_RATIO, entry_figure(ratio, "high")).text);
    }
    html(page, ".</li>\n");
}

static void write_verdict(FILE *page, const json_t *tune)
{
    html(page, "<p class=verdict>%s</p>\n", member_text(tune, "summary"));
    const json_t *lines = json_object_get(tune, "lines");
    if (json_array_size(lines) > 0) {
        html(page, "<pre>");
        for (size_t index = 0; index < json_array_size(lines); index++) {
            html(page, "%s\n", element_text(lines, index));
        }
        html(page, "</pre>\n");
    }
    const json_t *ratios = json_object_get(tune, "ratios");
    if (*member_text(tune, "winner") && json_is_object(json_object_get(ratios, "time"))) {
        html(page, "<p>The best candidate, <code>%s</code>, met the defaults on fresh runs:",
             member_text(tune, "winner"));
        html(page, "</p><ul>\n");
        write_tune_ratio(page, ratios, "time", "Its wall time");
        write_tune_ratio(page, ratios, "rss", "Its peak RSS");
        write_tune_ratio(page, ratios, "pause", "Its longest pause");
        html(page, "</ul>\n");
    }
}

void write_findings(FILE *page, const struct view *view)
{
    const struct group_list *groups = &view->groups;
    if (view->tune) {
        write_verdict(page, view->tune);
        return;
    }
    if (groups->count == 0 || !groups->groups[0].rankable) {
        html(page, "<p>%s</p>\n",
             groups->count ? "These benchmarks are not cells of one workload, so none is ranked."
                           : "Nothing was measured.");
        return;
    }
    for (enum question question = 0; question < QUESTION_COUNT; question++) {
        write_overall(page, groups, question);
    }
    html(page, "<div class=cards>\n");
    for (size_t index = 0; index < groups->count; index++) {
        if (index == MAX_OPEN_GROUPS) {
            html(page, "</div><details><summary>%zu more</summary><div class=cards>\n",
                 groups->count - index);
        }
        write_group(page, &groups->groups[index]);
    }
    html(page, groups->count > MAX_OPEN_GROUPS ? "</div></details>\n" : "</div>\n");
    html(page, "<p class=note>Figures are medians. Ratios pair the repetitions, and ranges in "
               "brackets are their 95%% intervals. A lead is a tie if its interval holds 1, or if "
               "it is under 1%%.</p>\n");
}
