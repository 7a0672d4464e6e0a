/* Writes a diagnosis into `context.pymembench`; docs/formats.md has the fields. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* Sets `diagnoses`, `not_seen`, `small_growth` and `explain_lacks_pauses`. `command` is how a
 * remedy's command ends, as shell: the flags that stop a server, "--", and the program. */
void report_diagnoses(json_t *details, const struct diagnosis *diagnosis, const char *command);

/* The array `leaks`, for processes that have findings. */
json_t *report_processes(const struct diagnosis *diagnosis);

/* Sets `peak`, `end` and `timeline` in one element of `leaks`. */
void report_accounts(json_t *row, const struct process_facts *process);

/* Sets `text` to that line of the file, if it can be read. */
void report_source(json_t *row, const char *file, int number);
