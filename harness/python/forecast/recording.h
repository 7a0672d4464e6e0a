/* Runs a program once with heap.so in it. */
#pragma once

#include "harness/python/run/program.h"

/* Gives the recording of the interpreter that had the most to tell, as a file with no name, read
 * from its start; or NULL. *entry, which may become NULL, is the run's: its figures include the
 * recorder's cost, and a program that failed may still have a recording. */
FILE *heap_record(const struct program_options *options, json_t **entry, struct error *error);
