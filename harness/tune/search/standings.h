/* What the search's runs say of each trial, with as little of the machine's noise as can be had.
 *
 * A run's time is split in two. The share of the collector and of the exit is a ratio within one
 * process, so the machine's speed cancels, and one run is enough to know it. The rest, the
 * mutator's time, is noisy but seldom depends much on thresholds, so trials of one allocator and
 * freeze, a family, pool theirs, and a trial's own counts only as far as the trials differ by more
 * than repeated runs do.
 * Rounds in turns are made comparable through the families that they share.
 * This steers the search. No claim rests on it: see confirm.h. */
#pragma once

#include "harness/tune/search/tuning.h"

struct standing {
    size_t runs; /* 0 if the trial failed, and then the rest is not set */
    double costs[COST_COUNT];
    double mutator_ns;
    double collector_share;
};

struct standings {
    struct standing trials[TUNING_MAX_RUNS];
    double bounds[COST_COUNT]; /* the limits as figures */
    double noise[COST_COUNT];  /* the standard deviation of the logarithm of one run's figure */
};

/* Uses no run of the confirmation. The defaults must have had a run that succeeded. */
void standings_compute(struct standings *standings, const struct tuning *tuning);

/* The first limit that the figures break, or COST_COUNT. */
enum cost standings_broken_limit(const struct standings *standings, const double *costs);

/* Lower is better, and a difference of 0.01 is 1% of the goal. Figures that break a limit score
 * above all that do not; those near one, and changes that are a burden to deploy, a little more. */
double standings_score(const struct standings *standings, const struct tuning *tuning,
                       const struct candidate *candidate, const struct standing *standing);

/* Infinity for a trial that failed. */
double standings_trial_score(const struct standings *standings, const struct tuning *tuning,
                             size_t trial);

/* The trial with the best score, which may be the defaults. */
size_t standings_leader(const struct standings *standings, const struct tuning *tuning);
