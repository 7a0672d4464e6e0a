/* Charts and the HTML report of one or more results documents. */
#pragma once

#include "results/error.h"

#include <jansson.h>

struct publication {
    const json_t *const *results;
    const char *const *labels; /* one for each document: its file name */
    size_t count;
    const char *report_path;
    const char *chart_prefix; /* a chart is PREFIX + "throughput.svg", and the same as .png */
};

/* Without gnuplot it still writes the report, then fails with what to install. */
bool publish(const struct publication *publication, struct error *error);
