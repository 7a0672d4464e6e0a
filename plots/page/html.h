/* Writes HTML in which text stays text. */
#pragma once

#include "plots/groups.h"

#include <stdio.h>

/* Like fprintf, but each %s is escaped, for an element or a quoted attribute. Markup can only come
 * from the format, which may hold %s, %zu, %g, %x (six digits, for a colour) and %%. */
void html(FILE *page, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The member's allocator, after a dot of its colour. */
void html_allocator(FILE *page, const struct member *member);

/* One of gnuplot's pictures as part of the page. Its ids get the number, to be unique there. */
void html_svg(FILE *page, const char *svg, size_t number, const char *description);

/* A table that readers can sort. Headings are parted by "|"; one that starts with "#" is over
 * numbers. Rows are written with html and the functions below. */
void html_table_open(FILE *page, const char *caption, const char *headings);
void html_table_close(FILE *page);

/* Appends to such headings, which may be NULL. A "|" in this heading is shown as "¦". */
void html_add_heading(char **headings, const char *heading, bool is_numeric);

/* A cell that reads as a figure and sorts as a number. */
void html_figure_cell(FILE *page, enum unit unit, double value);

/* The same with its interval; the verdicts "better", "worse" and "unresolved" show. Where the
 * row's medians point the other way, an unresolved ratio has only its interval. */
void html_ratio_cell(FILE *page, struct ratio ratio, const char *verdict, bool opposes_medians);

/* An array of strings. Writes nothing if it is empty. */
void html_warnings(FILE *page, const json_t *warnings);

/* "s" unless the count is 1. */
const char *plural_ending(size_t count);

/* A string element of an array; "" if there is none. */
const char *element_text(const json_t *array, size_t index);
