/* `profile --pid`. */
#pragma once

#include "results/error.h"

#include <jansson.h>
#include <stdint.h>
#include <sys/types.h>

/* Watches the process, and gives the results, unsaved; NULL on failure. */
json_t *profile_pid(pid_t pid, int64_t duration_ns, bool keeps_secrets, bool quiet,
                    struct error *error);
