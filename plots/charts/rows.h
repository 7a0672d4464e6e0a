/* The captions of a panel that gives each cell a row (plots/scripts/rows.gp). */
#pragma once

#include "plots/gnuplot/chart.h"

enum {
    ROWS_MAX_CELLS = 40,
    ROWS_MAX_LEFT_WIDTH = 180,
};

struct rows {
    struct panel *panel;
    char *captions;
    int count;
    int left_width;
    int right_width;
    int remark_width;
};

/* A row of text that heads those below it. */
void rows_add_heading(struct rows *rows, const char *text);

/* Returns the number of the new row. */
int rows_add(struct rows *rows, const char *left, const char *right);

/* A faint word at the very end of the last row. */
void rows_add_remark(struct rows *rows, const char *text);

/* Defines the captions, and makes the panel as tall as they need. */
void rows_finish(struct rows *rows);
