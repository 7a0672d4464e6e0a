/* Our side of the probe's pytest plugin (injected/protocol/tests.h): the plan, and the log. */
#pragma once

#include "harness/injected/protocol/tests.h"
#include "results/error.h"
#include "results/text/secrets.h"

#include <jansson.h>

struct program_run;

/* Zero leaves the tests alone. */
struct test_options {
    enum test_use use;
    bool is_gated;
    const json_t *order; /* node IDs: these tests run first, in this order; may be NULL */
    /* Under `runs_only_those` no other test runs. Otherwise a test keeps its place in the order
     * only if it still has the `source` that this object gives for its node ID. */
    bool runs_only_those;
    const json_t *sources;
};

/* Writes the plan into a folder that the run must remove. */
bool tests_begin(struct program_run *run, struct test_request *request, struct error *error);

/* Once the run's failure is known; under `is_gated`, a command whose pytest ran to its end has
 * none. Gives the lines of the log, for tests_add_to_entry to take over. */
json_t *tests_read_log(struct program_run *run);
void tests_add_to_entry(json_t *entry, const struct program_run *run, json_t *log);

/* Takes the entries of tests and fixtures (results/tests.h) out of the entry of a run under
 * TESTS_COUNTED, in the order in which they ran. NULL if it ran no test. */
json_t *tests_take_entries(json_t *entry);

/* A node ID has the test's parameters in it, so these entries' names are masked too. */
void tests_mask_entries(const struct secrets *secrets, json_t *entries);
