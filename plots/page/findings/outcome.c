#include "plots/page/findings/parts.h"
#include "plots/page/html.h"
#include "results/steady.h"

#include <math.h>
#include <string.h>

/* An interval that reaches past this means nothing. */
#define BOUNDLESS_DOUBT 10

/* A narrower interval says nothing that the ratio does not. */
#define NOTABLE_WIDTH 1.02

enum {
    MAX_NAMED = 4
};

const struct question questions[QUESTION_COUNT] = {
    {NULL, "Fastest", "fastest", "at", "takes", "as long"},
    {"peak_rss_bytes", "Leanest", "leanest", NULL, "needs", "as much"},
    {"pause_max_ns", "Shortest pauses", "best on pauses", "with a longest pause of", "pauses",
     "as long"},
};

const struct metric *question_metric(const struct question *question, const struct group *group)
{
    if (question->field && strcmp(question->field, "peak_rss_bytes") == 0) {
        return group->peak;
    }
    return question->field ? metric_find(question->field) : group->speed;
}

void write_member(FILE *page, const struct group *group, const struct member *member)
{
    if (group->count > 1 && !group_has_several_allocators(group)) {
        html(page, "<b class=setting>%s</b>", *member->variant ? member->variant : "the default");
    } else {
        html_allocator(page, member);
        if (*member->variant) {
            html(page, " <span class=variant>(%s)</span>", member->variant);
        }
    }
    if (cell_has_steady_passes(member->cell) && cell_unsteady_reason(member->cell)) {
        html(page, " <span class=variant>(not steady)</span>");
    }
}

static const char *separator_before(size_t index, size_t count)
{
    return index == 0 ? "" : index + 1 == count ? " and " : ", ";
}

/* The figure of the first so many, or the range of their figures. */
static void write_figures(FILE *page, const struct group *group, const struct ranking *ranking,
                          size_t count)
{
    double least = INFINITY;
    double most = 0;
    for (size_t place = 0; place < count; place++) {
        double median = member_median(ranking->placings[place].member, ranking->metric->field);
        least = fmin(least, median);
        most = fmax(most, median);
    }
    bool is_rate = ranking->metric->unit == UNIT_PER_SECOND;
    struct figure_text low = figure_format(is_rate ? UNIT_COUNT : ranking->metric->unit, least);
    struct figure_text high = figure_format(is_rate ? UNIT_COUNT : ranking->metric->unit, most);
    html(page, "<span class=figure>%s</span>", low.text);
    if (strcmp(low.text, high.text) != 0) {
        html(page, " to <span class=figure>%s</span>", high.text);
    }
    if (is_rate) {
        html(page, " %ss a second", group->item);
    } else if (ranking->metric == group->speed) {
        html(page, "%s a run", strcmp(group->speed->field, "cpu_time") == 0 ? " of CPU time" : "");
    }
}

static void write_leaders(FILE *page, const struct group *group, const struct ranking *ranking)
{
    size_t named = ranking->leaders <= MAX_NAMED ? ranking->leaders : 1;
    for (size_t place = 0; place < named; place++) {
        html(page, "%s", separator_before(place, ranking->leaders));
        write_member(page, group, ranking->placings[place].member);
    }
    if (named < ranking->leaders) {
        html(page, " and %zu others", ranking->leaders - named);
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
static void write_trailers(FILE *page, const struct group *group, const struct ranking *ranking,
                           const struct question *question)
{
    size_t behind = ranking->count - ranking->leaders;
    size_t named = behind <= MAX_NAMED ? behind : 2;
    html(page, " ");
    if (ranking->leaders > 1) {
        html(page, "Against the first of these, ");
    }
    for (size_t index = 0; index < named; index++) {
        size_t place = index + 1 == named ? ranking->count - 1 : ranking->leaders + index;
        const struct placing *placing = &ranking->placings[place];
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

/* Of several leaders: no difference was shown, which is not the same as none. */
static void write_doubt(FILE *page, const struct ranking *ranking)
{
    double doubt = 1;
    for (size_t place = 1; place < ranking->leaders; place++) {
        doubt = fmax(doubt, ranking->placings[place].lag.high);
    }
    if (!ranking->is_unresolved) {
        html(page, " They are the same within %g%%.", ceil(100 * ranking->margin - 1e-9));
    } else if (doubt >= BOUNDLESS_DOUBT) {
        html(page, " Their order is unresolved, and the gap could be of any size.");
    } else {
        html(page, " Their order is unresolved, and the gap could be up to %s.",
             figure_format(UNIT_RATIO, doubt).text);
    }
}

void write_outcome(FILE *page, const struct group *group, const struct ranking *ranking,
                   const struct question *question)
{
    char figure[64];
    snprintf(figure, sizeof figure, question->figure ? "%s" : "with a %s of",
             question->figure ? question->figure : ranking->metric->label);
    if (ranking->count == 1) {
        write_member(page, group, ranking->placings[0].member);
        html(page, " ran %s ", figure);
        write_figures(page, group, ranking, 1);
        html(page, ".");
        return;
    }
    if (ranking->undecided) {
        html(page, "The runs are too few to say which is %s. They ran %s ", question->best, figure);
        write_figures(page, group, ranking, ranking->count);
        html(page, ".");
        return;
    }
    if (ranking->leaders < ranking->count) {
        write_leaders(page, group, ranking);
        html(page, " %s %s, ", ranking->leaders == 1 ? "is" : "are", question->best);
    } else if (ranking->count == 2) {
        html(page, "Neither is clearly %s: they run ", question->best);
    } else {
        html(page, "None is clearly %s: all %zu run ", question->best, ranking->count);
    }
    html(page, "%s ", figure);
    write_figures(page, group, ranking, ranking->leaders);
    html(page, ".");
    if (ranking->leaders > 1) {
        write_doubt(page, ranking);
    }
    if (ranking->leaders < ranking->count) {
        write_trailers(page, group, ranking, question);
    }
}
