/* The report: one HTML page that needs no other file. */
#pragma once

#include "plots/change.h"
#include "plots/gnuplot/chart.h"
#include "plots/view.h"

#include <stdio.h>

/* What the page tells of one document. */
struct chapter {
    struct view view;
    struct chart *charts; /* some may be empty */
    size_t chart_count;
    struct change change; /* since the first document; zeroed for that one */
    struct chart change_chart;
};

/* `trouble` is why charts are missing, or NULL. */
void page_write(FILE *page, const struct chapter *chapters, size_t count, const char *trouble);
