/* `profile --explain --confirm`. */
#pragma once

#include "harness/cli/explain/runs.h"

/* Runs each of the explanation's remedies that is a setting, and gives its diagnosis a
 * `confirmation`. */
void confirm_remedies(const struct explaining *explaining, const struct cell *cell,
                      json_t *explanation);
