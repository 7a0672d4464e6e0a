/* What `tune` concluded. */
#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/results.h"

#include <math.h>
#include <string.h>

static void write_tune_ratio(FILE *page, const json_t *ratios, const char *key, const char *what)
{
    const json_t *ratio = json_object_get(ratios, key);
    if (isnan(entry_figure(ratio, "estimate"))) {
        return;
    }
    html(page, "<li>%s was %s that of the defaults", what,
         figure_format(UNIT_RATIO, entry_figure(ratio, "estimate")).text);
    if (!isnan(entry_figure(ratio, "high"))) {
        html(page, " <small>(95%% interval %s to %s)</small>",
             figure_format(UNIT_RATIO, entry_figure(ratio, "low")).text,
             figure_format(UNIT_RATIO, entry_figure(ratio, "high")).text);
    }
    html(page, ".</li>\n");
}

void write_advice(FILE *page, const json_t *tune)
{
    html(page, "<p class=verdict>%s</p>\n", member_text(tune, "summary"));
    const json_t *lines = json_object_get(tune, json_object_get(tune, "steps") ? "steps" : "lines");
    if (json_array_size(lines) > 0) {
        html(page, "<pre>");
        for (size_t index = 0; index < json_array_size(lines); index++) {
            html(page, "%s\n", element_text(lines, index));
        }
        html(page, "</pre>\n");
    }
    const json_t *ratios = json_object_get(tune, "ratios");
    if (*member_text(tune, "winner") && json_is_object(json_object_get(ratios, "time"))) {
        html(page, "<p>The best candidate, <code>%s</code>, was run afresh against the defaults:",
             member_text(tune, "winner"));
        html(page, "</p><ul>\n");
        write_tune_ratio(page, ratios, "time", "Its wall time");
        bool counts_pss = strcmp(member_text(tune, "memory_field"), "peak_pss_bytes") == 0;
        write_tune_ratio(page, ratios, "rss", counts_pss ? "Its peak PSS" : "Its peak RSS");
        write_tune_ratio(page, ratios, "pause", "Its longest pause");
        write_tune_ratio(page, ratios, "latency", "Its latency p99");
        write_tune_ratio(page, ratios, "throughput", "Its time per request");
        html(page, "</ul>\n");
    }
    /* In files of an earlier release. */
    double by_clock = entry_figure(json_object_get(ratios, "uncorrected_time"), "estimate");
    if (entry_figure(tune, "gauge_exponent") > 0 && !isnan(by_clock)) {
        html(page,
             "<p class=note>These times are corrected for the machine's changing speed. The bars "
             "and tables below are by the clock alone, which gives %s.</p>\n",
             figure_format(UNIT_RATIO, by_clock).text);
    }
}
