/* What a run's figures come to once the collections that it put off have fallen due. Under
 * LIFETIME_RUN they are the run's own. */
#pragma once

#include "harness/tune/search/tuning.h"

/* Memory that still rose at the end is taken to rise on until the thresholds allow a full
 * collection. Nothing else would free the garbage that was promoted. */
double lifetime_rss(const struct tuning *tuning, const struct sample *sample);

/* A run with no full collection has one to come, as long as the longest that any run with the same
 * freeze had. If none had any, a proof takes the longest of any run: a freeze only shortens it. */
double lifetime_pause(const struct tuning *tuning, const struct sample *sample);

/* The sample's figure, or for memory and pauses the two above. */
double lifetime_cost(const struct tuning *tuning, const struct sample *sample, enum cost cost);
