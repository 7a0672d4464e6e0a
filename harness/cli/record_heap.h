/* `record --heap`. */
#pragma once

#include "harness/cli/command.h"

#include <stdio.h>

/* Runs the program, with its input and output, and gives its recording or NULL. Says what went
 * wrong, and sets *code. With `hides_output`, the program's output is dropped. */
FILE *record_heap_run(const char *const *command, bool hides_output, enum exit_code *code);

enum exit_code record_heap(const char *const *command, const char *path);
