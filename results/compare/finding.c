#include "results/compare/finding.h"

#include "results/difference.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>

static const struct {
    const char *name;
    const char *phrase;
} verdicts[VERDICT_COUNT] = {
    [VERDICT_WORSE] = {"worse", "worse"},
    [VERDICT_FAILED] = {"failed", "failed"},
    [VERDICT_VANISHED] = {"vanished", "vanished"},
    [VERDICT_BETTER] = {"better", "better"},
    [VERDICT_SAME] = {"same", "same"},
    [VERDICT_NOISY] = {"noisy", "too noisy to say"},
    [VERDICT_UNJUDGED] = {"unjudged", "not judged"},
    [VERDICT_ADDED] = {"added", "added"},
};

const char *verdict_name(enum verdict verdict)
{
    return verdicts[verdict].name;
}

const char *verdict_phrase(enum verdict verdict)
{
    return verdicts[verdict].phrase;
}

const char *finding_cell_name(const struct finding *finding)
{
    return finding->new ? finding->new->name : finding->base->name;
}

struct finding finding_of_cell(const struct cell_results *base, const struct cell_results *new,
                               enum verdict verdict, const char *note)
{
    return (struct finding){
        .base = base,
        .new = new,
        .base_median = NAN,
        .new_median = NAN,
        .ratio = {NAN, NAN, NAN},
        .verdict = verdict,
        .note = note,
    };
}

static double median_of(const struct cell_results *cell, const char *field, size_t *count)
{
    double *figures = cell_figures(cell, field, count);
    double median = sample_median(figures, *count);
    free(figures);
    return median;
}

struct finding finding_of_metric(const struct cell_results *base, const struct cell_results *new,
                                 const struct criterion *criterion)
{
    struct finding finding = finding_of_cell(base, new, VERDICT_UNJUDGED, NULL);
    finding.criterion = criterion;
    finding.base_median = median_of(base, criterion->metric->field, &finding.base_count);
    finding.new_median = median_of(new, criterion->metric->field, &finding.new_count);
    finding.ratio.estimate =
        finding.new_median == finding.base_median ? 1 : finding.new_median / finding.base_median;
    return finding;
}

void finding_judge(struct finding *finding, double confidence, double drift)
{
    static const enum verdict verdict_of[] = {
        [OUTCOME_UNRESOLVED] = VERDICT_NOISY,
        [OUTCOME_SAME] = VERDICT_SAME,
        [OUTCOME_BETTER] = VERDICT_BETTER,
        [OUTCOME_WORSE] = VERDICT_WORSE,
    };
    const struct criterion *criterion = finding->criterion;
    struct difference_rule rule = {
        confidence,           criterion->tolerance,
        criterion->tolerance, finding->interleaved ? 0 : drift,
        finding->repeatable,  fmax(criterion->floor, finding->meter_error)};
    struct difference difference =
        cell_difference(finding->new, finding->base, criterion->metric, rule);
    struct ratio likely = {difference.cost.estimate, difference.cost.estimate,
                           difference.cost.estimate};
    struct ratio at_worst = {difference.cost.high, difference.cost.high, difference.cost.high};
    finding->ratio = difference.ratio;
    finding->verdict = verdict_of[difference.outcome];
    enum outcome looks = ratio_outcome(likely, difference.margin, difference.margin);
    finding->looks_worse = looks == OUTCOME_WORSE;
    finding->may_be_worse = ratio_outcome(at_worst, difference.margin, 0) == OUTCOME_WORSE;
    if (criterion->metric->sense == NEITHER_IS_BETTER) { /* so any change is for the worse */
        finding->verdict = finding->verdict == VERDICT_BETTER ? VERDICT_WORSE : finding->verdict;
        finding->looks_worse |= looks == OUTCOME_BETTER;
        finding->may_be_worse = finding->verdict != VERDICT_SAME;
    }
}
