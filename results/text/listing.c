#include "results/text/listing.h"

#include "results/metric.h"
#include "results/results.h"
#include "results/text/prose.h"

#include <math.h>
#include <string.h>

enum {
    SHORT_TEXT_BYTES = 44
};

static void add_short_text(struct table *table, const char *text)
{
    size_t length = strcspn(text, "\n");
    length = length < SHORT_TEXT_BYTES ? length : SHORT_TEXT_BYTES;
    while (((unsigned char)text[length] & 0xc0) == 0x80) { /* inside a character */
        length--;
    }
    table_cell(table, "%.*s%s", (int)length, text, text[length] ? "..." : "");
}

static void add_cell(struct table *table, const json_t *row, const struct listing_column *column)
{
    double figure = entry_figure(row, column->key);
    switch (column->kind) {
    case COLUMN_TEXT:
        table_cell(table, "%s", member_text(row, column->key));
        break;
    case COLUMN_SHORT_TEXT:
        add_short_text(table, member_text(row, column->key));
        break;
    case COLUMN_INTEGER:
        table_cell(table, isnan(figure) ? "-" : "%.0f", figure);
        break;
    default:
        table_cell(table, "%s", units_format(column->unit, figure).text);
    }
}

void listing_write(const json_t *rows, const struct listing_column *columns, size_t limit,
                   enum table_format format, FILE *stream)
{
    struct table *table = table_create();
    for (const struct listing_column *column = columns; column->key; column++) {
        table_column(table, column->heading, column->kind >= COLUMN_INTEGER);
    }
    for (size_t index = 0; index < json_array_size(rows) && index < limit; index++) {
        for (const struct listing_column *column = columns; column->key; column++) {
            add_cell(table, json_array_get(rows, index), column);
        }
    }
    static const char *const dispensable[] = {"collections", "gc time", "origin",
                                              "requested",   "source",  NULL};
    table_may_leave_out(table, dispensable);
    table_write(table, format, stream);
    table_destroy(table);
    if (json_array_size(rows) > limit) {
        fputs(format == TABLE_TEXT ? "" : "\n", stream);
        prose_write(format, stream, "and %zu more in the results file",
                    json_array_size(rows) - limit);
    }
    fputc('\n', stream);
}
