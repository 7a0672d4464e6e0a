/* The captions of a panel that gives each cell a row (plots/scripts/rows.gp). */
#pragma once

#include "plots/gnuplot/chart.h"

enum {
    ROWS_MAX_CELLS = 32
};

struct rows {
    struct panel *panel;
    char *captions;
    int count;
    int left_width;
    int right_width;
};

/* A row of text that heads those below it. */
void rows_add_heading(struct rows *rows, const char *text);

/* Returns the number of the new row. */
int rows_add(struct rows *rows, const char *left, const char *right);

/* Defines the captions, and makes the panel as tall as they need. */
void rows_finish(struct rows *rows);
