/* What the harness asks of the probe's plugin, in a process that turns out to run pytest.
 *
 *   window   the life of one test, or the set-up of one fixture of a wider scope than a test
 *   plan     a JSON object that the harness writes: `order`, `sources` and `runs_only_those`
 *   log      lines of JSON that each process appends; probe/pytest/plugin.py lists them */
#pragma once

#include <stdbool.h>

#define TEST_PLAN_NAME "plan"
#define TEST_LOG_NAME "log"

enum test_use {
    TESTS_UNWATCHED, /* there is no plugin */
    TESTS_TIMED,     /* the run's time is that of its tests */
    TESTS_MARKED,    /* the run's extension is told of each window */
    TESTS_COUNTED,   /* the same, and the extension is tally.so */
};

struct test_request {
    enum test_use use;
    bool is_gated;     /* runs must repeat each other, and a failing test does not fail the run */
    char folder[4096]; /* of the plan and the log */
};
