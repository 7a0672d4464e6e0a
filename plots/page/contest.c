#include "plots/page/contest.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* RSS hardly varies between repetitions, so a few pages would otherwise make a winner. */
#define LEAST_LEAD 1.01

struct ratio contest_lead(const struct contest *contest, size_t place)
{
    const struct cell_results *best = contest->ranking[0]->cell;
    const struct cell_results *other = contest->ranking[place]->cell;
    const char *field = contest->metric->field;
    return contest->metric->sense == HIGHER_IS_BETTER
               ? cell_ratio(best, other, field, REPORT_CONFIDENCE)
               : cell_ratio(other, best, field, REPORT_CONFIDENCE);
}

struct contest contest_hold(const struct group *group, const struct metric *metric)
{
    struct contest contest = {.metric = metric};
    contest.ranking = group_ranking(group, metric, &contest.count);
    contest.leaders = contest.count > 0;
    for (size_t place = 1; place < contest.count; place++) {
        struct ratio lead = contest_lead(&contest, place);
        if (lead.low > 1 && lead.estimate >= LEAST_LEAD) {
            continue;
        }
        contest.undecided |= isinf(lead.high);
        const struct member *tied = contest.ranking[place];
        const struct member **rest = contest.ranking + contest.leaders;
        memmove(rest + 1, rest, (place - contest.leaders) * sizeof *rest);
        *rest = tied;
        contest.leaders++;
    }
    return contest;
}

void contest_free(struct contest *contest)
{
    free(contest->ranking);
    *contest = (struct contest){0};
}
