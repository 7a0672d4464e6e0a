/* An array of JSON objects as a table. */
#pragma once

#include "results/text/table.h"
#include "results/text/units.h"

#include <jansson.h>

enum column_kind {
    COLUMN_TEXT,
    COLUMN_SHORT_TEXT, /* cut to fit a terminal */
    COLUMN_INTEGER,
    COLUMN_FIGURE,
};

struct listing_column {
    const char *heading;
    const char *key;
    enum column_kind kind;
    enum unit unit; /* of a figure */
};

/* `columns` ends with {0}. Rows past the limit are only counted. A blank line follows. */
void listing_write(const json_t *rows, const struct listing_column *columns, size_t limit,
                   enum table_format format, FILE *stream);
