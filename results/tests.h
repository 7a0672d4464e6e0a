/* The entries of a pytest suite, seen test by test. Everything here borrows from the document.
 *
 *   test      one of pytest's, or the set-up of a fixture of a wider scope
 *   source    a digest of the test's code, in its first entry
 *   history   a digest of the tests that ran before it in its process. Two figures with one history
 *             found the same caches filled */
#pragma once

#include <jansson.h>
#include <stdbool.h>

struct test_results {
    const char *cell;
    const char *name;    /* without its cell's */
    const char *runs_in; /* a node ID: its own, or that of the test that a fixture was set up for */
    bool is_fixture;
    const json_t **entries; /* one for each run, in the file's order */
    size_t count;
};

struct test_list {
    struct test_results *tests; /* in order of first appearance */
    size_t count;
    json_t *places; /* by the name of their entries */
};

struct test_list tests_group(const json_t *results);
void tests_free(struct test_list *list);

/* The test of this list that has the same cell and name as one of another; may be NULL. */
const struct test_results *tests_find(const struct test_list *list,
                                      const struct test_results *like);

/* Its `test` or its `fixture`; "" if it has neither. */
const char *test_entry_subject(const json_t *entry);

bool test_entry_passed(const json_t *entry);
