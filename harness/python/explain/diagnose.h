/* Names what is wrong with a program's memory, and what to do about it. */
#pragma once

#include <jansson.h>

/* Adds `diagnoses` and `small_growth` to `context.pymembench`, from its `leaks` and an entry of the
 * timed run. `command` is a line of shell that runs the program, or stands for one. */
void diagnose(json_t *details, const json_t *entry, const char *command);
