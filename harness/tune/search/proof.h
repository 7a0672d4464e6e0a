/* A proof is one run of a candidate as it will be deployed: alone, with all processors, and under
 * LIFETIME_FOREVER for as long as it takes to level off. No candidate is recommended without one.
 */
#pragma once

#include "harness/tune/search/tuning.h"

/* Before the search. Under LIFETIME_FOREVER, runs the proof of the defaults. Sets runs and time
 * aside for the proofs of candidates, and gives later runs the loads that they need, if the budget
 * holds them. False if there is to be no search. */
bool proof_prepare(struct tuning *tuning);

/* If the goal was far worse in the defaults' proof than in a single load: how many loads it took
 * until their first full collection. Otherwise 0. */
size_t proof_loads_needed(const struct tuning *tuning);

/* False under LIFETIME_RUN where no run takes turns: the confirmation's runs are then alone. */
bool proof_is_needed(const struct tuning *tuning);

/* Runs the trial's proof unless it has had one, and sets the trial's objection. False if the budget
 * holds no such run. */
bool proof_run(struct tuning *tuning, size_t trial);

/* NULL if the trial had none. Under LIFETIME_RUN, the defaults' warm-up is their proof. */
const struct sample *proof_of(const struct tuning *tuning, size_t trial);

/* The defaults failed in their proof, and not for memory, so no candidate can be held against them.
 */
bool proof_is_impossible(const struct tuning *tuning);

bool proof_shows_defaults_grow(const struct tuning *tuning);

/* The budget that each run needs, with its part of the time for proofs. */
double proof_budget_per_run_ns(const struct tuning *tuning);
