/* The statements that print or inspect. */
#pragma once

#include "workloads/scenario/runner.h"

/* With no output it only collects, for `print collect`. */
bool runner_print(struct runner *runner, const struct statement *statement);

/* For runner_print. */
bool runner_inspect(struct runner *runner, const struct statement *statement);
