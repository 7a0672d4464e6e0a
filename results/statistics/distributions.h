/* The two distributions that the intervals rest on. */
#pragma once

#include <stddef.h>

/* The t for which Student's distribution has `confidence` between -t and t. `freedom` need not be
 * whole. */
double student_critical_value(double freedom, double confidence);

/* The chance of at most `heads` heads in `tosses` tosses of a fair coin. */
double coin_tail(size_t heads, size_t tosses);
