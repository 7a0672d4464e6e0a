/* What a comparison says of one metric of one cell, or of a cell as a whole.
 *
 *   base, new     the two sides; a ratio is new / base
 *   cost          the ratio turned so that more is worse: throughput's is its inverse
 *   interleaved   the sides shared the rounds of one study, so the machine's drift fell on both */
#pragma once

#include "results/cells.h"
#include "results/compare/criteria.h"

enum verdict {
    VERDICT_WORSE,    /* the whole interval is beyond the tolerance */
    VERDICT_FAILED,   /* the new cell did not finish */
    VERDICT_VANISHED, /* only the base has the cell */
    VERDICT_BETTER,
    VERDICT_SAME,  /* the whole interval is within the tolerance */
    VERDICT_NOISY, /* the interval crosses an end of the tolerance */
    VERDICT_UNJUDGED,
    VERDICT_ADDED, /* only the new side has the cell */
    VERDICT_COUNT,
};

struct finding {
    const struct cell_results *base;   /* NULL if added */
    const struct cell_results *new;    /* NULL if vanished */
    const struct criterion *criterion; /* NULL for a cell as a whole */
    bool interleaved;
    bool repeatable;    /* a count that one process gives as well as many */
    double meter_error; /* how far the machine's own count may be off, in the metric's unit */

    double base_median; /* NaN where there is none; so is the ratio */
    double new_median;
    size_t base_count;
    size_t new_count;
    struct ratio ratio;
    enum verdict verdict;
    bool may_be_worse; /* the interval reaches beyond the tolerance */
    bool looks_worse;  /* so does the estimate */
    const char *note;  /* why it failed or is not judged; borrowed, and may be NULL */

    /* Of a pytest suite (suite.h). */
    const char *test;    /* a node ID, or a fixture's name; NULL for the cell as a whole */
    const char *runs_in; /* the node ID of the test to run for it */
    bool is_of_suite;    /* it is about a test, or about a sum over tests */
    bool is_fixture;
    bool hides_nothing; /* it is not judged, and did not pass in the base either */
    bool wants_run;     /* it looks worse, and another run of both sides could settle that */
};

/* A finding on a cell as a whole. */
struct finding finding_of_cell(const struct cell_results *base, const struct cell_results *new,
                               enum verdict verdict, const char *note);

/* The medians and their bare ratio, not yet judged. */
struct finding finding_of_metric(const struct cell_results *base, const struct cell_results *new,
                                 const struct criterion *criterion);

/* Sets the interval and the verdict. `drift` is how far the machine's speed may have moved between
 * sides that were not interleaved: 0.5 for 50%. */
void finding_judge(struct finding *finding, double confidence, double drift);

const char *finding_cell_name(const struct finding *finding);

/* One word, for programs: "noisy". */
const char *verdict_name(enum verdict verdict);

/* For people: "too noisy to say". */
const char *verdict_phrase(enum verdict verdict);
