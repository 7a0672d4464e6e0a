#include "plots/page/findings/ranking.h"

#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static int by_lag(const void *left, const void *right)
{
    const struct placing *first = left;
    const struct placing *second = right;
    if (first->is_leader != second->is_leader) {
        return first->is_leader ? -1 : 1;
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
        if (cell_difference(rival->cell, members[0]->cell, metric, USUAL_RULE).cost.estimate < 1) {
            members[index] = members[0];
            members[0] = rival;
        }
    }
}

struct ranking ranking_create(const struct group *group, const struct metric *metric, size_t among)
{
    struct ranking ranking = {.metric = metric};
    const struct member **members = group_ranking(group, metric, &ranking.count);
    move_best_first(members, ranking.count, metric);
    struct difference_rule rule = ranking_rule(ranking.count, among);

    ranking.placings = memory_array(ranking.count, sizeof *ranking.placings);
    for (size_t index = 0; index < ranking.count; index++) {
        struct difference lag =
            cell_difference(members[index]->cell, members[0]->cell, metric, rule);
        bool is_behind = index > 0 && lag.outcome == OUTCOME_WORSE;
        ranking.placings[index] = (struct placing){members[index], lag.cost, !is_behind};
        if (index > 0 && !is_behind) {
            ranking.is_unresolved |= lag.outcome != OUTCOME_SAME;
            ranking.margin = fmax(ranking.margin, lag.margin);
        }
        ranking.leaders += !is_behind;
        ranking.undecided |= members[index]->cell->count < RUNS_FOR_A_RANKING && ranking.count > 1;
    }
    if (ranking.count > 1) {
        qsort(ranking.placings + 1, ranking.count - 1, sizeof *ranking.placings, by_lag);
    }
    free(members);
    return ranking;
}

void ranking_free(struct ranking *ranking)
{
    free(ranking->placings);
    *ranking = (struct ranking){0};
}

bool ranking_is_led_by(const struct ranking *ranking, const char *allocator)
{
    for (size_t place = 0; place < ranking->leaders; place++) {
        if (strcmp(ranking->placings[place].member->allocator, allocator) == 0) {
            return true;
        }
    }
    return false;
}
