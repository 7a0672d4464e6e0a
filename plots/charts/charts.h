/* The charts of one results document. */
#pragma once

#include "plots/change.h"
#include "plots/gnuplot/chart.h"
#include "plots/view.h"

/* Fills in a zeroed chart, which gets no panel if the results have nothing of its kind. */
typedef void chart_builder(struct chart *chart, const struct view *view);

chart_builder chart_accounts;
chart_builder chart_overview;
chart_builder chart_ageing;
chart_builder chart_heap_size;
chart_builder chart_throughput;
chart_builder chart_peak_rss;
chart_builder chart_timeline;
chart_builder chart_pauses;
chart_builder chart_utilisation;
chart_builder chart_sweeps;
chart_builder chart_heat_maps;
chart_builder chart_pareto;
chart_builder chart_pools;
chart_builder chart_survival;

/* How the cells of one document differ from those of another. */
void chart_changes(struct chart *chart, const struct change *change, struct palette *palette);
