/* Names what is wrong with a program's memory, and what to do about it. */
#pragma once

#include <jansson.h>

/* `context.pymembench.diagnoses`, from an entry of the timed run and the findings of each process.
 * `command` is a line of shell that runs the program, or stands for one. */
json_t *diagnose(const json_t *entry, const json_t *processes, const char *command);
