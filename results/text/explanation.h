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

/* What makes the peak of the largest process. These two open every explanation, after `not_seen`.
 * The sentence is for the caller to free, and NULL if no process has lines. The rows are the few
 * largest, for `peak_listing`. */
char *explanation_of_peak(const json_t *details);
json_t *explanation_peak_rows(const json_t *details);
extern const struct finding_table peak_listing;

/* One sentence on why the peak is so high, for the caller to free; NULL if that is not known. */
char *explanation_of_peak_cause(const json_t *details);

/* What is said in place of diagnoses, if there are none. */
char *explanation_of_health(const json_t *details);

/* These two write nothing unless `context.pymembench` has diagnoses. */
void explanation_write_diagnoses(const json_t *details, enum table_format format, FILE *stream);
void explanation_write_processes(const json_t *details, enum table_format format, FILE *stream);

/* The table of a `cycle`, which may be null. */
void explanation_write_cycle(const json_t *cycle, enum table_format format, FILE *stream);
