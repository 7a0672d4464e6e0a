/* Watches a process that is already running, and its descendants. It never signals or stops them.
 */
#pragma once

#include "harness/python/explain/facts.h"
#include "results/error.h"

#include <jansson.h>
#include <stdint.h>
#include <sys/types.h>

/* Its command line, for words_free. NULL, with the cause, if it cannot be watched. */
char **running_command(pid_t pid, struct error *error);

/* Until the process ends, the duration passes (0: never), or Ctrl-C, SIGTERM or SIGHUP comes. Adds
 * the figures to the entry and each process's accounts to `facts`, and gives the array `leaks`. */
json_t *running_watch(pid_t pid, int64_t duration_ns, json_t *entry, struct process_list *facts,
                      struct error *error);
