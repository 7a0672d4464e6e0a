/* A cell that ran pytest, judged test by test (results/tests.h).
 *
 * A test is judged if both sides have it, with one source, and it passed on both. A figure is worse
 * if two runs of each side with one history show it so. Where runs of one side differ, the rise
 * must also be several times that difference, in three runs. A test with threads needs three too.
 */
#pragma once

#include "results/compare/comparison.h"

struct suite {
    struct comparison *comparison;
    const struct cell_results *base;
    const struct cell_results *new;
    bool has_tests;
    bool has_same_tests;
};

struct suite suite_open(struct comparison *comparison, const struct cell_results *base,
                        const struct cell_results *new);

/* Whether a finding on the cell as a whole is to be made. It may gain a note, or a floor. */
bool suite_admits(const struct suite *suite, struct finding *finding);

/* The sums over the judged tests, and then each test's findings, adjacent and with one `test`. */
void suite_add_findings(const struct suite *suite);

/* The two are the same work: they have one source and one outcome. Either may be NULL. */
bool tests_are_alike(const struct test_results *base, const struct test_results *new);

/* The findings on single tests that have this verdict, by metric, and then by the size of the
 * change, largest first. The caller frees the array. */
const struct finding **suite_select(const struct comparison *comparison, enum verdict verdict,
                                    size_t *count);
