#include "results/text/units.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>

struct scale {
    double step;
    const char *suffixes[6]; /* ends with NULL */
    bool starts_whole;       /* the first unit has no fractions to show */
};

static const struct scale scales[] = {
    [UNIT_COUNT] = {1000, {"", " k", " M", " G", " T"}, true},
    [UNIT_BYTES] = {1024, {" B", " KiB", " MiB", " GiB", " TiB"}, true},
    [UNIT_NANOSECONDS] = {1000, {" ns", " us", " ms", " s"}, true},
    [UNIT_PER_SECOND] = {1000, {"/s", " k/s", " M/s", " G/s", " T/s"}, false},
    [UNIT_RATIO] = {1, {"x"}, false},
    [UNIT_FRACTION] = {1, {"%"}, false},
};

static int decimals_for(double magnitude)
{
    if (magnitude >= 99.95 || magnitude == 0) {
        return 0;
    }
    if (magnitude >= 9.995) {
        return 1;
    }
    return magnitude >= 0.0995 ? 2 : 3;
}

struct figure_text units_format(enum unit unit, double value)
{
    struct figure_text figure = {"-"};
    if (isnan(value)) {
        return figure;
    }
    const struct scale *scale = &scales[unit];
    size_t level = 0;
    value *= unit == UNIT_FRACTION ? 100 : 1;
    /* Counts keep all their digits up to 99999, since people compare them exactly. */
    bool stays = isinf(value) || (unit == UNIT_COUNT && fabs(value) < 1e5);
    for (; !stays && fabs(value) >= 999.5 && scale->suffixes[level + 1]; level++) {
        value /= scale->step;
    }
    bool is_whole = level == 0 && scale->starts_whole && value == floor(value);
    snprintf(figure.text, sizeof figure.text, "%.*f%s", is_whole ? 0 : decimals_for(fabs(value)),
             value, scale->suffixes[level]);
    return figure;
}
