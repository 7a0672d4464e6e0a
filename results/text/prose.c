#include "results/text/prose.h"

#include "results/difference.h"
#include "results/memory.h"
#include "results/text/wrap.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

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
        wrap_write(text, 0, 0, stream_columns(stream), stream);
    }
    free(text);
}

void prose_ratio_cell(struct table *table, const struct cell_results *cell,
                      const struct cell_results *baseline, const char *field, bool with_interval)
{
    const struct metric *metric = metric_find(field);
    struct difference difference = cell_difference(cell, baseline, metric, USUAL_RULE);
    if (cell == baseline || isnan(difference.cost.estimate)) {
        table_cell(table, "%s", cell == baseline && cell->count ? "base" : "-");
        return;
    }
    if (difference.outcome == OUTCOME_SAME) {
        table_cell(table, "same within %.0f%%", ceil(100 * difference.margin - 1e-9));
        return;
    }
    bool opposes_medians = difference_opposes_medians(&difference, cell, baseline, field);
    if (opposes_medians && difference.outcome == OUTCOME_UNRESOLVED) {
        double reach = fmax(difference.cost.high, 1 / difference.cost.low);
        table_cell(table, reach < 2 ? "unresolved within %.0f%%" : "unresolved",
                   ceil(100 * (reach - 1)));
        return;
    }
    static const char *const directions[2][2] = {{"smaller", "larger"}, {"faster", "slower"}};
    bool is_worse = difference.cost.estimate > 1;
    struct ratio shown = is_worse ? difference.cost : ratio_inverse(difference.cost);
    char *text =
        text_format("%.2fx %s%s", shown.estimate, directions[metric_is_speed(metric)][is_worse],
                    difference.outcome == OUTCOME_UNRESOLVED ? "? unresolved" : "");
    if (opposes_medians) {
        text_append(&text, " by round");
    }
    if (with_interval && isfinite(shown.high)) {
        text_append(&text, " (%.2f-%.2f)", shown.low, shown.high);
    }
    table_cell(table, "%s", text);
    free(text);
}

void prose_explain_ratios(size_t most, enum table_format format, FILE *stream)
{
    if (most > 1) {
        prose_write(format, stream,
                    "Medians of up to %zu runs; +- is half the interquartile range.", most);
        prose_write(format, stream,
                    "Ratios are paired by round, with a 95%% interval. Where one is unresolved, "
                    "--precision may settle it.");
    } else if (most == 1) {
        prose_write(format, stream, "One run a cell, so only a gross difference is resolved.");
    }
}

const char *variant_briefly(const char *variant)
{
    static const char usual[] = "generational/";
    return variant + (strncmp(variant, usual, strlen(usual)) == 0 ? strlen(usual) : 0);
}
