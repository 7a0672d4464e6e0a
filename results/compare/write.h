/* A comparison for people (write_prose.c) and for programs (write_data.c). */
#pragma once

#include "results/compare/comparison.h"

#include "results/text/table.h"

#include <stdio.h>

/* `brief` leaves out the rows that neither changed nor fail the comparison. */
void comparison_write_text(const struct comparison *comparison, bool brief, FILE *stream);
void comparison_write_markdown(const struct comparison *comparison, bool brief, FILE *stream);

void comparison_write_csv(const struct comparison *comparison, FILE *stream);
void comparison_write_json(const struct comparison *comparison, FILE *stream);
void comparison_write_junit(const struct comparison *comparison, FILE *stream);

/* "worse: 41.3 MiB, then 46.0 MiB, 1.114x (1.109 to 1.120)", for the caller to free. */
char *finding_describe(const struct finding *finding);

/* "too noisy to say (not worse)", for the caller to free. */
char *finding_spell_verdict(const struct finding *finding);

/* Tables of the tests that changed, and of those that were not judged (write_suite.c). */
void comparison_write_tests(const struct comparison *comparison, enum table_format format,
                            FILE *stream);

/* "tests: 2 worse, 90 same", for the caller to free; NULL if there are none. */
char *comparison_describe_tests(const struct comparison *comparison);

/* How many findings have each verdict, for the caller to free. */
char *comparison_describe(const struct comparison *comparison);
