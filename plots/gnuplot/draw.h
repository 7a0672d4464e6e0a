/* Has gnuplot draw a chart. */
#pragma once

#include "plots/gnuplot/chart.h"
#include "results/error.h"

/* Gives each panel its SVG, and writes the sheet as PREFIX + NAME + ".svg" and ".png", unless the
 * prefix is NULL. A chart without panels removes those that an earlier one wrote. */
bool chart_draw(struct chart *chart, const char *prefix, struct error *error);
