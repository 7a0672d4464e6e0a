/* The kinds of trouble: for each its name, how much of it counts, and its words. */
#pragma once

#include "harness/python/explain/diagnosis.h"
#include "harness/python/explain/thresholds.h"

/* What a trouble's words are made from. */
struct subject {
    const struct trouble *trouble;
    const struct timed_facts *timed;
    const char *amount;  /* with its unit */
    const char *place;   /* of the trouble's line, or of the costliest call of gc.collect() */
    const char *command; /* how a remedy's command ends; see report_diagnoses */
};

/* All are for the caller to free. */
struct wording {
    char *text; /* with no full stop */
    char *remedy;
    char *flags; /* of `profile`, that try the remedy, with spaces between; or NULL */
};

struct kind_row {
    const char *name; /* in the results file */
    const struct least *least;
    struct wording (*describe)(const struct subject *subject);
    bool is_time; /* its amount is in nanoseconds, not bytes */
};

extern const struct kind_row kinds[KIND_COUNT];
