#include "plots/page/findings/parts.h"
#include "plots/page/html.h"

#include <math.h>
#include <string.h>

/* A tie that could hide more than this is said to; past the second, the figure means nothing. */
#define NOTABLE_DOUBT 1.1
#define BOUNDLESS_DOUBT 10

/* A narrower interval says nothing that the ratio does not. */
#define NOTABLE_WIDTH 1.02

enum {
    MAX_NAMED = 4
};

const struct question questions[QUESTION_COUNT] = {
    {NULL, "Fastest", "fastest", "at", "takes", "as long"},
    {"peak_rss_bytes", "Leanest", "leanest", "with a peak RSS of", "needs", "as much"},
    {"pause_max_ns", "Shortest pauses", "best on pauses", "with a longest pause of", "pauses",
     "as long"},
};

const struct metric *question_metric(const struct question *question, const struct group *group)
{
    return question->field ? metric_find(question->field) : group->speed;
}

void write_member(FILE *page, const struct group *group, const struct member *member)
{
    if (group->count > 1 && !group_has_several_allocators(group)) {
        html(page, "<b class=setting>%s</b>", *member->variant ? member->variant : "the default");
        return;
    }
    html_allocator(page, member);
    if (*member->variant) {
        html(page, " <span class=variant>(%s)</span>", member->variant);
    }
}

static const char *separator_before(size_t index, size_t count)
{
    return index == 0 ? "" : index + 1 == count ? " and " : ", ";
}

/* The figure of the first so many, or the range of their figures. */
static void write_figures(FILE *page, const struct group *group, const struct contest *contest,
                          size_t count)
{
    double least = INFINITY;
    double most = 0;
    for (size_t place = 0; place < count; place++) {
        double median = member_median(contest->placings[place].member, contest->metric->field);
        least = fmin(least, median);
        most = fmax(most, median);
    }
    bool is_rate = contest->metric->unit == UNIT_PER_SECOND;
    struct figure_text low = figure_format(is_rate ? UNIT_COUNT : contest->metric->unit, least);
    struct figure_text high = figure_format(is_rate ? UNIT_COUNT : contest->metric->unit, most);
    html(page, "<span class=figure>%s</span>", low.text);
    if (strcmp(low.text, high.text) != 0) {
        html(page, " to <span class=figure>%s</span>", high.text);
    }
    if (is_rate) {
        html(page, " %ss a second", group->item);
    } else if (contest->metric == group->speed) {
        html(page, " a run");
    }
}

static void write_leaders(FILE *page, const struct group *group, const struct contest *contest)
{
    size_t named = contest->leaders <= MAX_NAMED ? contest->leaders : 1;
    for (size_t place = 0; place < named; place++) {
        html(page, "%s", separator_before(place, contest->leaders));
        write_member(page, group, contest->placings[place].member);
    }
    if (named < contest->leaders) {
        html(page, " and %zu others", contest->leaders - named);
    }
}

static void write_interval(FILE *page, struct ratio lag)
{
    if (lag.high / lag.low >= NOTABLE_WIDTH) {
        html(page, " <small>(%s to %s)</small>", figure_format(UNIT_RATIO, lag.low).text,
             figure_format(UNIT_RATIO, lag.high).text);
    }
}

/* All who are behind; of many, the nearest and the furthest. */
static void write_trailers(FILE *page, const struct group *group, const struct contest *contest,
                           const struct question *question)
{
    size_t behind = contest->count - contest->leaders;
    size_t named = behind <= MAX_NAMED ? behind : 2;
    html(page, " ");
    if (contest->leaders > 1) {
        html(page, "Against the first of these, ");
    }
    for (size_t index = 0; index < named; index++) {
        size_t place = index + 1 == named ? contest->count - 1 : contest->leaders + index;
        const struct placing *placing = &contest->placings[place];
        struct figure_text lag = figure_format(UNIT_RATIO, placing->lag.estimate);
        html(page, "%s", separator_before(index, named));
        write_member(page, group, placing->member);
        if (index == 0) {
            html(page, " %s %s %s", question->trails, lag.text, question->as_much);
        } else {
            html(page, " %s", lag.text);
        }
        write_interval(page, placing->lag);
    }
    if (named < behind) {
        html(page, "; %zu more lie between", behind - named);
    }
    html(page, ".");
}

/* A tie says that no difference was shown, not that there is none. */
static void write_doubt(FILE *page, const struct contest *contest)
{
    double doubt = 1;
    for (size_t place = 1; place < contest->leaders; place++) {
        struct ratio lag = contest->placings[place].lag;
        doubt = lag.low <= 1 ? fmax(doubt, lag.high) : doubt;
    }
    if (doubt >= BOUNDLESS_DOUBT) {
        html(page, ", but the noise could hide any gap");
    } else if (doubt >= NOTABLE_DOUBT) {
        html(page, ", but the noise could hide a gap of %s", figure_format(UNIT_RATIO, doubt).text);
    }
}

void write_outcome(FILE *page, const struct group *group, const struct contest *contest,
                   const struct question *question)
{
    if (contest->count == 1) {
        write_member(page, group, contest->placings[0].member);
        html(page, " ran %s ", question->figure);
        write_figures(page, group, contest, 1);
        html(page, ".");
        return;
    }
    if (contest->undecided) {
        html(page, "The runs are too few to say which is %s. They ran %s ", question->best,
             question->figure);
        write_figures(page, group, contest, contest->count);
        html(page, ".");
        return;
    }
    if (contest->leaders < contest->count) {
        write_leaders(page, group, contest);
        html(page, " %s %s, ", contest->leaders == 1 ? "is" : "tie for", question->best);
    } else if (contest->count == 2) {
        html(page, "Neither is clearly %s: they tie ", question->best);
    } else {
        html(page, "None is clearly %s: all %zu tie ", question->best, contest->count);
    }
    html(page, "%s ", question->figure);
    write_figures(page, group, contest, contest->leaders);
    write_doubt(page, contest);
    html(page, ".");
    if (contest->leaders < contest->count) {
        write_trailers(page, group, contest, question);
    }
}
