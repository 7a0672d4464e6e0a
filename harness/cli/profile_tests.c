#include "harness/cli/profile_tests.h"

#include "harness/cli/command.h"
#include "harness/measure/supervisor.h"
#include "harness/system/interrupt.h"
#include "results/results.h"

bool profile_tests(const struct cell *cell, const struct program_options *timed, json_t *results,
                   bool quiet)
{
    const json_t *first = json_array_get(results_entries(results), 0);
    bool has_ended = !json_object_get(first, "interrupted") && !program_obstacle(timed) &&
                     entry_failure(first) <= FAILURE_PROGRAM;
    if (!json_object_get(first, "runs_pytest") || !has_ended || results_tests(results) ||
        interrupted()) {
        return false;
    }
    if (!quiet) {
        fprintf(stderr, "Running %s once more, untimed, to count each test.\n", cell->name);
    }
    struct program_options options = *timed;
    options.tests = (struct test_options){.use = TESTS_COUNTED};
    options.shows_output = false;
    options.trace = NULL;
    json_t *entry = measure_alone(program_job(cell, &options));
    json_t *tests = tests_take_entries(entry);
    tests_mask_entries(timed->secrets, tests);
    secrets_mask_json(timed->secrets, entry);
    results_add_tests(results, tests);
    if (entry_failed(entry) && !entry_failed(first)) {
        complain("the run that counts each test failed: %s", member_text(entry, "error_message"));
    }
    json_decref(tests);
    json_decref(entry);
    return results_tests(results) != NULL;
}
