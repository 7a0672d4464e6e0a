/* Holds the search's leader against the defaults on fresh pairs of runs, and gives the decision.
 *
 * The leader of a search owes some of its lead to luck, so no run of the search counts here. There
 * is one candidate and one test, and the pairs end early only to give up. A leader that fails its
 * proof (proof.h) gives way to the next before any pair is run. */
#pragma once

#include "harness/tune/search/standings.h"
#include "results/statistics/ratio.h"

#define TUNE_CONFIDENCE 0.95

enum decision_kind {
    DECISION_GAIN,        /* these two recommend a change */
    DECISION_MEETS_LIMIT, /* which the defaults break */

    DECISION_NO_CANDIDATE, /* none looked better by enough to be worth a confirmation */
    DECISION_NONE_FITS,    /* within the limits, nor do the defaults */
    DECISION_SMALL_GAIN,   /* less than min_gain, or none */
    DECISION_UNSURE,       /* the interval holds both no gain and enough */
    DECISION_OVER_LIMIT,
    DECISION_WINNER_FAILED,
    DECISION_DISPROVED,  /* the best candidates did not hold in their proofs */
    DECISION_UNPROVABLE, /* the defaults failed in their proof */
    DECISION_OUT_OF_BUDGET,
    DECISION_STOPPED,
};

struct decision {
    enum decision_kind kind;
    size_t winner;   /* the trial that was confirmed, or not; TUNING_DEFAULTS if there was none */
    enum cost limit; /* that a decision about a limit is about */
    struct standings standings;

    /* The rest is set only if there are pairs. */
    size_t pairs;
    struct ratio ratios[COST_COUNT];  /* winner over defaults */
    double default_costs[COST_COUNT]; /* medians */
    double winner_costs[COST_COUNT];
    double default_share; /* the collector's */
    double winner_share;
};

void confirm(struct tuning *tuning, struct decision *decision);

bool decision_is_change(const struct decision *decision);
