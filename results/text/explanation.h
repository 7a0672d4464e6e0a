/* What --explain found, in words and tables. */
#pragma once

#include "results/text/listing.h"

/* A table of each process's findings. */
struct finding_table {
    const char *key;
    const char *title;
    const struct listing_column *columns;
};

/* Ends with {0}. */
extern const struct finding_table finding_tables[];

/* "app.py:12", and with its text "app.py:12 (rows.append(row))". For the caller to free. */
char *line_place(const json_t *line, bool with_text);

/* The rows of one of those tables, with a `place` for those that name a line. */
json_t *finding_rows(const json_t *process, const struct finding_table *table);

/* A line's call stack, innermost first, with its holder: texts of one line each. */
json_t *line_details(const json_t *line);

/* What is said in place of diagnoses, if there are none. */
char *explanation_of_health(const json_t *details);

/* These two write nothing unless `context.pymembench` has diagnoses. */
void explanation_write_diagnoses(const json_t *details, enum table_format format, FILE *stream);
void explanation_write_processes(const json_t *details, enum table_format format, FILE *stream);
