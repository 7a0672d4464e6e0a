/* Starts a tuning from a forecast. */
#pragma once

#include "harness/tune/subject.h"

/* After the warm-up. Where a forecast can stand for the program, spends a run on a recording, and
 * sets the tuning's expectations, which the caller frees. Otherwise it changes nothing but notes.
 */
void tuning_forecast(struct tuning *tuning, struct subject *subject);
