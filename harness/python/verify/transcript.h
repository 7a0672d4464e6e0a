/* A transcript is what a scenario printed, each line led by the number of its statement's line. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

struct tally {
    size_t agreed;
    size_t unknown; /* lines whose value the interpreter cannot show */
};

/* The first lines that are not the same. They point into the transcripts, at their ends if a
 * transcript is too short. */
struct difference {
    const char *model;
    const char *real;
};

/* Adds to the tally as far as the two agree. False at a difference. */
bool transcripts_agree(const char *model, const char *real, struct tally *tally,
                       struct difference *difference);

/* Writes the place, the statement from the scenario's text, and both lines. */
void difference_write(const struct difference *difference, const char *path, const char *scenario,
                      FILE *stream);
