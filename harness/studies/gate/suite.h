/* The gate's runs of a command that turns out to run pytest.
 *
 * The base runs its tests as it would. The working tree then runs the tests that both have in the
 * same order, and its other tests last. So a cache is filled by the same test on both sides. All
 * later runs take only the common tests, in that order. */
#pragma once

#include "harness/python/run/program.h"
#include "harness/studies/gate/gate.h"

/* A zeroed one is ready. */
struct gated_suite {
    json_t *order;   /* node IDs: the base's after its run, and the common ones after both */
    json_t *sources; /* of the base's tests; NULL if the command runs none */
    struct program_options timed[SIDE_COUNT];
};

/* For a side's first run, before it is known whether the command runs pytest. */
struct test_options gated_suite_first_run(const struct gated_suite *suite);

/* Keeps the tests of that run in the side's results. False if the command is no suite. */
bool gated_suite_take(struct gated_suite *suite, struct gate *gate, enum side side, json_t *entry);

/* After both first runs: runs the tests that look worse again, and sets the cell's jobs up to time
 * the common tests. False if no test passed in the base, or on Ctrl-C. */
bool gated_suite_measure(struct gated_suite *suite, struct gate *gate, struct gated_cell *cell,
                         json_t *warnings, struct error *error);

void gated_suite_free(struct gated_suite *suite);
