/* Watches a process that is already running, and its descendants. It never signals or stops them.
 */
#pragma once

#include "results/error.h"

#include <jansson.h>
#include <stdint.h>
#include <sys/types.h>

/* Its command line, for words_free. NULL, with the cause, if it cannot be watched. */
char **running_command(pid_t pid, struct error *error);

/* Until the process ends, the duration passes (0: never), or Ctrl-C, SIGTERM or SIGHUP comes. Adds
 * the figures to the entry, and gives the findings of each process, as --explain has them. */
json_t *running_watch(pid_t pid, int64_t duration_ns, json_t *entry, struct error *error);
