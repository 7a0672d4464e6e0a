/* Figures as the charts and the page show them: as in a terminal, but with µ and ×. */
#pragma once

#include "results/difference.h"
#include "results/text/units.h"

struct figure_text figure_format(enum unit unit, double value);

/* The ratio, with a question mark if it is unresolved; or "same". */
struct figure_text figure_of_ratio(double ratio, enum outcome outcome);

#define RATIO_LEGEND "“same” is within 2%, and “?” is unresolved."
