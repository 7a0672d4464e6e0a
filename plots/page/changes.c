#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/compare/suite.h"
#include "results/compare/write.h"

#include <math.h>

#include <stdlib.h>

enum {
    MAX_NAMED = 8, /* of each verdict; the table has the rest */
};

static const char *subject_of(const struct finding *finding)
{
    return finding->test ? finding->test : finding_cell_name(finding);
}

static void write_finding(FILE *page, const struct finding *finding)
{
    const char *style = finding->verdict == VERDICT_BETTER ? "better" : "worse";
    html(page, "<li><span class=%s>%s</span>: <code>%s</code>", style,
         verdict_phrase(finding->verdict), subject_of(finding));
    if (finding->criterion) {
        const struct metric *metric = finding->criterion->metric;
        html(page, ", %s from %s to %s", metric->label,
             figure_format(metric->unit, finding->base_median).text,
             figure_format(metric->unit, finding->new_median).text);
        if (isfinite(finding->ratio.estimate)) {
            html(page, " <small>(%s)</small>",
                 figure_format(UNIT_RATIO, finding->ratio.estimate).text);
        }
    } else if (finding->note) {
        html(page, ", %s", finding->note);
    }
    html(page, "</li>\n");
}

static void write_notable(FILE *page, const struct comparison *comparison, enum verdict verdict)
{
    size_t seen = 0;
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        bool is_figure_of_test = finding->test && finding->criterion;
        if (finding->verdict == verdict && !is_figure_of_test && seen++ < MAX_NAMED) {
            write_finding(page, finding);
        }
    }
    size_t count = 0;
    const struct finding **of_tests = suite_select(comparison, verdict, &count);
    for (size_t index = 0; index < count; index++) {
        if (seen++ < MAX_NAMED) {
            write_finding(page, of_tests[index]);
        }
    }
    free((void *)of_tests);
    if (seen > MAX_NAMED) {
        html(page, "<li>%s: %zu more, in the table</li>\n", verdict_phrase(verdict),
             seen - MAX_NAMED);
    }
}

static const char *headline(const struct comparison *comparison)
{
    if (!comparison_passes(comparison)) {
        return "has regressions";
    }
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        if ((finding->verdict == VERDICT_UNJUDGED && !finding->hides_nothing) ||
            (finding->verdict == VERDICT_NOISY && finding->may_be_worse)) {
            return "shows no regression, but one could hide in what is not settled";
        }
    }
    return "has no regression";
}

void write_change_findings(FILE *page, const struct change *change)
{
    const struct comparison *comparison = &change->comparison;
    if (!change->is_comparable) {
        html(page, "<p class=verdict>%s cannot be compared with %s</p>\n<p>%s.</p>\n",
             change->new->label, change->base->label, change->obstacle.message);
        return;
    }
    html(page, "<p class=verdict>%s %s.</p>\n<p>Against %s", change->new->label,
         headline(comparison), change->base->label);
    char *tallies = comparison_describe(comparison);
    html(page, ": %s.</p>\n<ul>\n", tallies);
    free(tallies);
    write_notable(page, comparison, VERDICT_WORSE);
    write_notable(page, comparison, VERDICT_FAILED);
    write_notable(page, comparison, VERDICT_VANISHED);
    write_notable(page, comparison, VERDICT_BETTER);
    html(page, "</ul>\n");
    html_warnings(page, comparison->warnings);
}

static void write_row(FILE *page, const struct finding *finding)
{
    const struct metric *metric = finding->criterion ? finding->criterion->metric : NULL;
    html(page, "<tr><td>%s</td><td>%s</td>", subject_of(finding), metric ? metric->label : "");
    html_figure_cell(page, metric ? metric->unit : UNIT_COUNT, finding->base_median);
    html_figure_cell(page, metric ? metric->unit : UNIT_COUNT, finding->new_median);
    if (isnan(finding->ratio.low)) {
        html_figure_cell(page, UNIT_RATIO, finding->ratio.estimate);
    } else {
        html_ratio_cell(page, finding->ratio, verdict_name(finding->verdict), false);
    }
    html(page, "<td>%s <small>%s</small></td></tr>\n", verdict_phrase(finding->verdict),
         finding->note ? finding->note : "");
}

void write_change_table(FILE *page, const struct change *change)
{
    const struct comparison *comparison = &change->comparison;
    if (!change->is_comparable) {
        return;
    }
    html(page, "<h4>Every figure</h4>\n");
    html_table_open(page, "Changes", "cell|figure|#old|#new|#new / old|verdict");
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        if (!finding->test || finding->verdict != VERDICT_SAME) {
            write_row(page, finding);
        }
    }
    html_table_close(page);
    html(page, change->has_defaults
                   ? "<p class=note>The verdicts are those of <code>pymembench compare</code> with "
                     "its default tolerances."
                   : "<p class=note>The verdicts are those of <code>pymembench regress</code>.");
    html(page, " All the intervals hold at once with %g%% confidence.</p>\n",
         100 * change->judging.confidence);
}
