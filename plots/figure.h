/* Figures as the charts and the page show them: as in a terminal, but with µ and ×. */
#pragma once

#include "results/statistics/ratio.h"
#include "results/text/units.h"

struct figure_text figure_format(enum unit unit, double value);

/* The estimate; "tie" if the interval holds 1, and "" if there is no interval. */
struct figure_text figure_of_ratio(struct ratio ratio);
