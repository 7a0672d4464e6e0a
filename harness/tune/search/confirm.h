/* Holds the search's leader against the defaults on fresh pairs of runs, and gives the verdict.
 *
 * The leader of a search owes some of its lead to luck, so no run of the search counts here. There
 * is one candidate and one test, and the pairs end early only to give up. */
#pragma once

#include "harness/tune/search/standings.h"
#include "results/statistics/ratio.h"

#define TUNE_CONFIDENCE 0.95

enum verdict_kind {
    VERDICT_GAIN,        /* these two recommend a change */
    VERDICT_MEETS_LIMIT, /* which the defaults break */

    VERDICT_NO_CANDIDATE, /* none looked better by enough to be worth a confirmation */
    VERDICT_NONE_FITS,    /* within the limits, nor do the defaults */
    VERDICT_SMALL_GAIN,   /* less than min_gain, or none */
    VERDICT_UNSURE,       /* the interval holds both no gain and enough */
    VERDICT_OVER_LIMIT,
    VERDICT_WINNER_FAILED,
    VERDICT_OUT_OF_BUDGET,
    VERDICT_STOPPED,
};

struct verdict {
    enum verdict_kind kind;
    size_t winner;   /* the trial that was confirmed, or not; TUNING_DEFAULTS if there was none */
    enum cost limit; /* that a verdict about a limit is about */
    struct standings standings;

    /* The rest is set only if there are pairs. Times are corrected (standings.h) as the search
     * found best, before these runs were made. */
    size_t pairs;
    struct ratio ratios[COST_COUNT]; /* winner over defaults */
    struct ratio uncorrected_time;
    double default_costs[COST_COUNT]; /* medians */
    double winner_costs[COST_COUNT];
    double default_share; /* the collector's */
    double winner_share;
};

void confirm(struct tuning *tuning, struct verdict *verdict);

bool verdict_is_change(const struct verdict *verdict);
