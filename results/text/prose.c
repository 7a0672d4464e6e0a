#include "results/text/prose.h"

#include "results/memory.h"

#include <math.h>
#include <stdlib.h>

#define CONFIDENCE 0.95

void prose_write(enum table_format format, FILE *stream, const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    char *text = text_format_list(pattern, arguments);
    va_end(arguments);
    if (format == TABLE_MARKDOWN) {
        markdown_write_text(text, stream);
        fputs("\n\n", stream);
    } else {
        fprintf(stream, "%s\n", text);
    }
    free(text);
}

void prose_ratio_cell(struct table *table, const struct cell_results *cell,
                      const struct cell_results *baseline, const char *field, bool with_interval)
{
    struct ratio ratio = cell_ratio(cell, baseline, field, CONFIDENCE);
    if (cell == baseline || isnan(ratio.estimate)) {
        table_cell(table, "%s", cell == baseline && cell->count ? "base" : "-");
    } else if (isinf(ratio.high)) {
        table_cell(table, "%.2fx?", ratio.estimate);
    } else if (ratio_is_tie(ratio) || fabs(ratio.estimate - 1) < 0.005) {
        table_cell(table, with_interval ? "tie (%.2f-%.2f)" : "tie", ratio.low, ratio.high);
    } else {
        table_cell(table, with_interval ? "%.2fx (%.2f-%.2f)" : "%.2fx", ratio.estimate, ratio.low,
                   ratio.high);
    }
}
