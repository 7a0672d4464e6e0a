/* A comparison for people (write_prose.c) and for programs (write_data.c). */
#pragma once

#include "results/compare/comparison.h"

#include <stdio.h>

/* `brief` leaves out the rows that neither changed nor fail the comparison. */
void comparison_write_text(const struct comparison *comparison, bool brief, FILE *stream);
void comparison_write_markdown(const struct comparison *comparison, bool brief, FILE *stream);

void comparison_write_csv(const struct comparison *comparison, FILE *stream);
void comparison_write_json(const struct comparison *comparison, FILE *stream);
void comparison_write_junit(const struct comparison *comparison, FILE *stream);

/* "worse: 41.3 MiB, then 46.0 MiB, 1.114x (1.109 to 1.120)", for the caller to free. */
char *finding_describe(const struct finding *finding);

/* How many findings have each verdict, for the caller to free. */
char *comparison_describe(const struct comparison *comparison);
