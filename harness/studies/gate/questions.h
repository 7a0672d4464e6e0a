/* Chooses what a failed gate's causes are looked for in: which figures, and which tests. */
#pragma once

#include "harness/studies/gate/rises.h"

enum {
    TESTS_OF_METRIC = 4
};

/* It borrows from the comparison. */
struct questions {
    const char *cell; /* the first that is worse; NULL if none is */
    /* For each figure that is asked for, in the order in which they are shown, a question without
     * a test. */
    struct rise_question figures[STACK_FIGURES];
    size_t figure_count;
    /* Those figures, or of a pytest suite, each in the tests in which it rose most. */
    struct rise_question items[STACK_FIGURES * TESTS_OF_METRIC];
    const char *runs_in[STACK_FIGURES * TESTS_OF_METRIC]; /* the test to run for each, or NULL */
    size_t count;
    bool has_more_tests; /* that are worse */
    bool is_indirect;    /* no figure that is counted by line is itself worse */
};

struct questions questions_choose(const struct comparison *comparison);
