/* The workloads that a user can name. */
#pragma once

#include "workloads/workload.h"

/* The built-in ones. Ends with NULL. */
extern const struct workload *const workloads[];

/* Those that are read from a file, and so have an `extension`. Ends with NULL. */
extern const struct workload *const file_workloads[];

/* A built-in workload, or NULL if there is none of that name. */
const struct workload *workload_find(const char *name);
