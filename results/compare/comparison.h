/* Two sets of results held against each other, cell by cell and metric by metric. */
#pragma once

#include "results/compare/finding.h"
#include "results/tests.h"

#include <regex.h>

/* A regression, and a cell that failed or vanished, always fail a comparison. */
enum strictness {
    FAIL_ON_WORSE,
    FAIL_ON_DOUBT,  /* and whatever could hide a regression */
    FAIL_ON_CHANGE, /* and whatever makes the base out of date */
};

struct judging {
    struct criteria criteria;
    double confidence; /* that all intervals hold at once */
    double drift;      /* see finding_judge */
    enum strictness strictness;
    bool same_machine;     /* whatever the files say */
    const regex_t *filter; /* on cell names; NULL takes all */
    bool filter_excludes;
};

/* Borrows from the results and from the judging. */
struct comparison {
    const struct judging *judging;
    struct cell_list base_cells;
    struct cell_list new_cells; /* empty when one file holds both sides */
    struct finding *findings;   /* those of one cell are adjacent */
    size_t count;
    size_t capacity;
    size_t estimated;       /* findings that are left to chance, and share the confidence */
    double confidence_each; /* of one interval, by Bonferroni's correction */
    json_t *warnings;       /* strings */
    struct test_list base_tests;
    struct test_list new_tests;
    const json_t *explained; /* see comparison_causes */
    bool omits_dependencies; /* a change to them was not measured */
};

/* Cells of the same name. Fails if there are none. Free the comparison either way. */
bool comparison_of_files(struct comparison *comparison, const json_t *base, const json_t *new,
                         const struct judging *judging, struct error *error);

/* Each cell against the same work under the `baseline` allocator; NULL is the file's first. Where
 * no two allocators did the same work, each interpreter or command against the first. */
bool comparison_of_allocators(struct comparison *comparison, const json_t *results,
                              const char *baseline, const struct judging *judging,
                              struct error *error);

void comparison_add(struct comparison *comparison, struct finding finding);

void comparison_free(struct comparison *comparison);

bool comparison_rejects(const struct comparison *comparison, const struct finding *finding);
bool comparison_passes(const struct comparison *comparison);

/* If it fails, and `regress` looked for the causes on these two sides: the new side's
 * `context.pymembench`. Otherwise NULL. */
const json_t *comparison_causes(const struct comparison *comparison);

size_t comparison_tally(const struct comparison *comparison, enum verdict verdict);
