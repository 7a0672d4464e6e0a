#include "plots/figure.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

struct figure_text figure_format(enum unit unit, double value)
{
    if (unit == UNIT_RATIO && isinf(value)) {
        return (struct figure_text){"∞"};
    }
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

struct figure_text figure_of_ratio(double ratio, enum outcome outcome)
{
    struct figure_text figure = {""};
    if (isfinite(ratio)) {
        snprintf(figure.text, sizeof figure.text, "%.24s%s",
                 outcome == OUTCOME_SAME ? "same" : figure_format(UNIT_RATIO, ratio).text,
                 outcome == OUTCOME_UNRESOLVED ? "?" : "");
    }
    return figure;
}
