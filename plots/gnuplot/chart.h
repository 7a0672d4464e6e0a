/* What gnuplot is asked to draw.
 *
 *   panel   one plot: a script of plots/scripts/, and the numbers and names that it reads
 *   chart   panels of one kind. The page lays them out itself; a file has them all on one sheet
 *
 * Names reach gnuplot only as lines of a data block, which it never interprets. Everything else
 * refers to a name by its number. Lengths are in pixels. */
#pragma once

#include "plots/palette.h"

#include <stdbool.h>
#include <stddef.h>

enum {
    PANEL_WIDTH = 440,
    PANEL_TEXT_WIDTH = PANEL_WIDTH - 24,
    PANEL_LINE_HEIGHT = 18,
    CHART_MAX_PANELS = 24,
    LEGEND_GREY = 0x616E7C, /* for a mark that stands for no one allocator */
};

struct panel {
    const char *script;
    const char *frame; /* a script to run before it, or NULL */
    char *title;
    char *definitions; /* gnuplot variables and data blocks */
    char *names;
    int name_count;
    char *notes;  /* rows of $notes, the lines under the title */
    char *legend; /* rows of $legend */
    int note_count;
    int legend_lines;
    int legend_end; /* of its last line */
    int body_height;
    int width; /* PANEL_WIDTH, unless it is the only panel of its chart */
    char *svg; /* once it is drawn */
};

struct chart {
    const char *name; /* of its files */
    const char *title;
    const char *caption; /* how to read it */
    const char *basis;   /* a sentence on its medians and whiskers, or NULL */
    const char *source;  /* for the foot of the sheet */
    bool in_threes;      /* on the sheet; else two abreast */
    struct panel panels[CHART_MAX_PANELS];
    size_t count;
    size_t limit;    /* on the count, as chart_ration set it; 0 if it has not */
    size_t left_out; /* panels that there was no room for */
};

/* Lets the next of that many subjects add up to `most` panels, while each later one keeps room for
 * its first. */
void chart_ration(struct chart *chart, size_t subjects, size_t most);

/* NULL, and counted as left out, when the chart is full. `body_height` is that of the plot with
 * its axes; the title, notes and legend add to it. Without a title, the legend is on top. */
struct panel *chart_add_panel(struct chart *chart, const char *script, const char *title,
                              int body_height);
void chart_free(struct chart *chart);

/* It has panels, and each has its SVG. */
bool chart_is_drawn(const struct chart *chart);

/* Its panels differ so much in height that a grid would have holes. */
bool chart_is_ragged(const struct chart *chart);

/* The caption with all that follows it, for the caller to free. */
char *chart_caption(const struct chart *chart);

int panel_height(const struct panel *panel);

/* The number by which a script finds the text. Text wider than `width` loses its middle. */
int panel_name(struct panel *panel, const char *text, int width);

/* Define a variable of the script. */
void panel_set_number(struct panel *panel, const char *variable, double value);
void panel_set_text(struct panel *panel, const char *variable, const char *text);

/* Defines the data block $NAME, and frees the rows, which may be NULL. */
void panel_set_block(struct panel *panel, const char *name, char *rows);

/* Adds a row of numbers to the text of a block. */
#define BLOCK_ROW(rows, ...)                                                                       \
    block_row((rows), (const double[]){__VA_ARGS__},                                               \
              sizeof((const double[]){__VA_ARGS__}) / sizeof(double))
void block_row(char **rows, const double *values, size_t count);

/* Wrapped at commas. Does nothing with "". */
void panel_add_note(struct panel *panel, const char *text);

/* A point type of 0 gives text alone. */
void panel_add_legend(struct panel *panel, struct look look, const char *text);
void panel_end_legend_line(struct panel *panel);

/* The definitions of a panel whose top left corner is at that place of the canvas. For the caller
 * to free. */
char *panel_input(const struct panel *panel, int left, int top);

/* One line of valid UTF-8 that fits the width, for the caller to free. */
char *fit_text(const char *text, int width);

/* An estimate on the wide side, for the charts' font. */
int text_pixels(const char *text);
