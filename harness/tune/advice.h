/* The outcome of a tuning, as the results file holds it. */
#pragma once

#include "harness/tune/search/confirm.h"
#include "harness/tune/subject.h"

/* Sets `context.pymembench.tune` (docs/formats.md has its fields), and gives it, borrowed. `file`
 * is where the deployment's was saved, or NULL. */
const json_t *advice_record(const struct subject *subject, const struct tuning *tuning,
                            const struct decision *decision, const char *file);

/* The fields of a candidate's figures. */
extern const char *const cost_fields[COST_COUNT];
