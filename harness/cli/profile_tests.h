/* The further run in which `profile` counts each test of a command that ran pytest. */
#pragma once

#include "harness/python/run/program.h"

/* Adds the tests of the cell to the results, if its timed run ran pytest. True if it added any. */
bool profile_tests(const struct cell *cell, const struct program_options *timed, json_t *results,
                   bool quiet);
