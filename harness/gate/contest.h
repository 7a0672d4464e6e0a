/* Two builds measured against each other.
 *
 *   survey   each build runs all its cells once, to name them and to count their instructions.
 *            The builds run at once, so the survey's times are not kept
 *   round    one repetition of a cell by each build, back to back, in a random order
 *   batch    some rounds of every cell that is still in doubt; then a comparison
 *
 * A cell is in doubt while any of its figures could be worse, until a limit is reached. On a noisy
 * machine that is most cells, so those that look worse are served first. One that is found worse
 * always gets another batch, so a regression has been seen twice. */
#pragma once

#include "harness/gate/build.h"
#include "results/compare/comparison.h"

enum side {
    SIDE_BASE,
    SIDE_NEW,
    SIDE_COUNT,
};

struct contest_options {
    int64_t repetitions; /* rounds in a batch */
    int64_t max_repetitions;
    int64_t time_limit_ns;
    bool no_instructions;
    bool quiet;
};

struct contest {
    struct build builds[SIDE_COUNT];
    const struct contest_options *options;
    const struct judging *judging;
    json_t *results[SIDE_COUNT]; /* set as soon as there are any; the caller releases them */
};

/* False if a build could not be run, if they have no cells in common, or on Ctrl-C. */
bool contest_run(struct contest *contest, struct error *error);
