/* Finds the candidate that is most worth a confirmation, and leaves runs for one.
 *
 *   open      a few settings that often serve the goal, each freeze, and each allocator
 *   freezes   each with the best thresholds so far
 *   explore   the thresholds and freeze that promise most, until none promises much
 *   combine   allocators that might win, each with the best thresholds that keep it in the limits
 *   repeat    the best few again; a candidate that looked poor never gets a second run
 *
 * With a forecast, its best candidates take the place of the first three stages. */
#pragma once

#include "harness/tune/search/tuning.h"

/* The defaults must have had their warm-up, and the space must be set. */
void search(struct tuning *tuning);
