/* Figures as people read them: three significant digits and a unit. */
#pragma once

enum unit {
    UNIT_COUNT,       /* 12, 1.25 M */
    UNIT_BYTES,       /* 41.3 MiB */
    UNIT_NANOSECONDS, /* 1.20 ms */
    UNIT_PER_SECOND,  /* 85.1 M/s */
    UNIT_RATIO,       /* 1.25x */
    UNIT_FRACTION,    /* 12.5% */
};

/* Returned by value, so that `units_format(...).text` can be an argument of printf. */
struct figure_text {
    char text[32];
};

/* NaN, which stands for a missing figure, gives "-". */
struct figure_text units_format(enum unit unit, double value);
