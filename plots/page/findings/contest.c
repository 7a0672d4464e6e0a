#include "plots/page/findings/contest.h"

#include "results/compare/criteria.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* However sure a smaller lead is, nobody should choose by it. */
#define LEAST_LEAD 1.01

enum {
    MAX_CORRECTED = 6 /* members */
};

/* The difference that `compare` always allows: a few pages, or one interrupt. */
static double floor_of(const struct metric *metric)
{
    struct criteria criteria = criteria_default();
    for (size_t index = 0; index < criteria.count; index++) {
        if (criteria.items[index].metric == metric) {
            return criteria.items[index].floor;
        }
    }
    return 0;
}

static int by_lag(const void *left, const void *right)
{
    const struct placing *first = left;
    const struct placing *second = right;
    if (first->is_tied != second->is_tied) {
        return first->is_tied ? -1 : 1;
    }
    if (first->lag.estimate != second->lag.estimate) {
        return first->lag.estimate < second->lag.estimate ? -1 : 1;
    }
    return (first->member > second->member) - (first->member < second->member);
}

/* On a machine that drifts, the best median need not win its rounds. */
static void move_best_first(const struct member **members, size_t count,
                            const struct metric *metric)
{
    for (size_t index = 1; index < count; index++) {
        const struct member *rival = members[index];
        if (member_advantage(rival, members[0], metric, REPORT_CONFIDENCE).estimate > 1) {
            members[index] = members[0];
            members[0] = rival;
        }
    }
}

struct contest contest_hold(const struct group *group, const struct metric *metric, size_t among)
{
    struct contest contest = {.metric = metric};
    const struct member **members = group_ranking(group, metric, &contest.count);
    move_best_first(members, contest.count, metric);
    double rivals = fmin((double)contest.count, MAX_CORRECTED);
    double pairs = rivals * (rivals - 1) / 2;
    double confidence = 1 - (1 - REPORT_CONFIDENCE) / fmax(pairs * (double)among, 1);
    double least_gap = floor_of(metric);

    contest.placings = memory_array(contest.count, sizeof *contest.placings);
    for (size_t index = 0; index < contest.count; index++) {
        struct ratio lag = index ? member_advantage(members[0], members[index], metric, confidence)
                                 : (struct ratio){1, 1, 1};
        double gap = fabs(member_median(members[0], metric->field) -
                          member_median(members[index], metric->field));
        bool is_behind = lag.low > 1 && lag.estimate >= LEAST_LEAD && gap >= least_gap;
        contest.placings[index] = (struct placing){members[index], lag, !is_behind};
        contest.leaders += !is_behind;
        contest.undecided |= isinf(lag.high);
    }
    if (contest.count > 1) {
        qsort(contest.placings + 1, contest.count - 1, sizeof *contest.placings, by_lag);
    }
    free(members);
    return contest;
}

void contest_free(struct contest *contest)
{
    free(contest->placings);
    *contest = (struct contest){0};
}

bool contest_is_led_by(const struct contest *contest, const char *allocator)
{
    for (size_t place = 0; place < contest->leaders; place++) {
        if (strcmp(contest->placings[place].member->allocator, allocator) == 0) {
            return true;
        }
    }
    return false;
}
