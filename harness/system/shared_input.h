/* Gives every run of a program the same standard input: ours, from a file or a pipe.
 *
 * A pipe is kept in memory as it arrives. One that stays open, as a CI runner's may, holds nothing
 * up: runs then get a pipe of their own, which is fed with whatever has come. */
#pragma once

#include "results/error.h"

enum {
    SHARED_INPUT_LIMIT = 1 << 30 /* bytes of a pipe */
};

struct shared_input;

/* NULL if standard input is a terminal, /dev/null or the like. */
struct shared_input *shared_input_open(void);

/* A descriptor from which one run reads it all, for the caller to close; 0 if `input` is NULL, and
 * negative on failure. */
int shared_input_for_run(struct shared_input *input, struct error *error);

/* False if a run has come to the end of what could be kept. */
bool shared_input_was_whole(const struct shared_input *input, struct error *error);
