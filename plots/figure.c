#include "plots/figure.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

struct figure_text figure_format(enum unit unit, double value)
{
    struct figure_text plain = units_format(unit, value);
    const char *ending = unit == UNIT_RATIO ? strchr(plain.text, 'x') : strstr(plain.text, "us");
    if (!ending) {
        return plain;
    }
    struct figure_text figure;
    snprintf(figure.text, sizeof figure.text, "%.*s%s", (int)(ending - plain.text), plain.text,
             unit == UNIT_RATIO ? "×" : "µs");
    return figure;
}

struct figure_text figure_of_ratio(struct ratio ratio)
{
    if (!isfinite(ratio.high)) {
        return (struct figure_text){""};
    }
    return ratio_is_tie(ratio) ? (struct figure_text){"tie"}
                               : figure_format(UNIT_RATIO, ratio.estimate);
}
