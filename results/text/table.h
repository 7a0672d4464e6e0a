/* Rows of text, written for a terminal, as Markdown or as CSV. Text stays text in each. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

enum table_format {
    TABLE_TEXT,
    TABLE_MARKDOWN,
    TABLE_CSV,  /* RFC 4180; text that a spreadsheet would run gets a leading apostrophe */
    TABLE_JSON, /* no table is written: the results file takes its place */
};

/* Standard output is then for programs, and sentences go to standard error. */
static inline bool format_is_data(enum table_format format)
{
    return format == TABLE_CSV || format == TABLE_JSON;
}

struct table;

struct table *table_create(void);
void table_destroy(struct table *table);

/* All columns come before the first cell. Numeric ones are aligned right. */
void table_column(struct table *table, const char *heading, bool numeric);

/* The columns that a narrow terminal can do without, those that say least first. Of two with one
 * heading, it is the later. The list ends with NULL, and is borrowed. */
void table_may_leave_out(struct table *table, const char *const *headings);

/* Cells fill rows from left to right. */
void table_cell(struct table *table, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* A cell at full precision, for CSV; empty for NaN. */
void table_number(struct table *table, double value);

void table_write(const struct table *table, enum table_format format, FILE *stream);

/* Writes text on one line, so that Markdown shows it as it is. */
void markdown_write_text(const char *text, FILE *stream);
