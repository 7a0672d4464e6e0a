/* Bytes at the peak by call stack, in the formats that other tools read. */
#pragma once

#include "results/call_tree.h"
#include "results/error.h"

#include <stdio.h>

/* Writes the stacks of every explanation in `context.pymembench`: for pprof if the path ends with
 * ".pb.gz", and otherwise folded. Fails if there are none. */
bool stack_file_write(const json_t *details, const char *path, struct error *error);

/* A line for each stack: its frames from the outermost, parted by ";", a blank, and its bytes. */
void stacks_write_folded(const struct call_tree *tree, FILE *stream);

/* A gzipped profile.proto. False if zlib failed. */
bool stacks_write_pprof(const struct call_tree *tree, FILE *stream);
