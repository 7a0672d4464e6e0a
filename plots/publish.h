/* Charts and the HTML report of one or more results documents. */
#pragma once

#include "results/compare/comparison.h"
#include "results/error.h"

#include <jansson.h>

struct publication {
    const json_t *const *results;
    const char *const *labels; /* one for each document: its file name */
    size_t count;
    const char *report_path;

    /* A chart is PREFIX + "throughput.svg", and the same as .png; that of the second of several
     * documents is PREFIX + "2-throughput.svg". NULL writes only the report. */
    const char *chart_prefix;

    double drift;                  /* of the machine between the documents; see finding_judge */
    const struct judging *judging; /* in place of the defaults of `compare`; may be NULL */
};

/* Without gnuplot it still writes the report, then fails with what to install. */
bool publish(const struct publication *publication, struct error *error);
