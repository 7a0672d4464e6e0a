#include "results/compare/finding.h"

#include "results/results.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A ratio that sits on the tolerance is within it, whichever way its logarithm was rounded. */
#define ROUNDING 1e-12

/* One preemption can multiply a time shorter than this. */
#define STEADY_TIME_NS 50e6

/* Student's t is of little use with a few repetitions and a confidence near 1: it cannot tell a
 * tenfold change from noise. The extremes of the two samples give a second bound, once widened by
 * how far the truth may lie outside them. */
struct overshoot {
    size_t enough; /* repetitions */
    double with_fewer;
    double with_enough;
};

static const struct overshoot exact_overshoot = {1, 1, 1};
static const struct overshoot memory_overshoot = {3, 1.1, 1.01};
static const struct overshoot steady_time_overshoot = {5, 2, 1.5};
static const struct overshoot short_time_overshoot = {5, INFINITY, 2};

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

static double quotient(double top, double bottom)
{
    return top == bottom ? 1 : top / bottom;
}

struct finding finding_of_metric(const struct cell_results *base, const struct cell_results *new,
                                 const struct criterion *criterion)
{
    struct finding finding = finding_of_cell(base, new, VERDICT_UNJUDGED, NULL);
    finding.criterion = criterion;
    finding.base_median = median_of(base, criterion->metric->field, &finding.base_count);
    finding.new_median = median_of(new, criterion->metric->field, &finding.new_count);
    finding.ratio.estimate = quotient(finding.new_median, finding.base_median);
    return finding;
}

static struct interval extremes_of(const struct cell_results *cell, const char *field)
{
    size_t count = 0;
    double *figures = cell_figures(cell, field, &count);
    struct interval range = {sample_quantile(figures, count, 0),
                             sample_quantile(figures, count, 1)};
    free(figures);
    return range;
}

static bool is_steady_time(const struct finding *finding)
{
    double timed_ns = cell_median(finding->base, "real_time") *
                      json_number_value(json_object_get(finding->base->first, "iterations"));
    return criterion_is_speed(finding->criterion) && timed_ns >= STEADY_TIME_NS;
}

static double overshoot_of(const struct finding *finding)
{
    const struct overshoot *overshoot = finding->repeatable ? &exact_overshoot : &memory_overshoot;
    if (finding->criterion->metric->nature == METRIC_TIMED) {
        overshoot = is_steady_time(finding) ? &steady_time_overshoot : &short_time_overshoot;
    }
    bool enough =
        finding->base_count >= overshoot->enough && finding->new_count >= overshoot->enough;
    return enough ? overshoot->with_enough : overshoot->with_fewer;
}

static struct ratio bound_ratio(const struct finding *finding, double confidence, double drift)
{
    const struct metric *metric = finding->criterion->metric;
    struct ratio ratio = cell_ratio(finding->new, finding->base, metric->field, confidence);

    /* Repetitions show the noise within a run, and nothing of the drift between two runs. */
    double widening = metric->nature == METRIC_TIMED && !finding->interleaved ? 1 + drift : 1;
    ratio.low /= widening;
    ratio.high *= widening;

    double overshoot = fmax(overshoot_of(finding), widening);
    if (isfinite(overshoot)) {
        struct interval base = extremes_of(finding->base, metric->field);
        struct interval new = extremes_of(finding->new, metric->field);
        ratio.low = fmax(ratio.low, quotient(new.low, base.high) / overshoot);
        ratio.high = fmin(ratio.high, quotient(new.high, base.low) * overshoot);
    }
    return ratio;
}

void finding_judge(struct finding *finding, double confidence, double drift)
{
    const struct criterion *criterion = finding->criterion;
    finding->ratio = bound_ratio(finding, confidence, drift);

    struct interval cost = {finding->ratio.low, finding->ratio.high};
    double likely_cost = finding->ratio.estimate;
    if (criterion->metric->sense == HIGHER_IS_BETTER) {
        cost = (struct interval){1 / cost.high, 1 / cost.low};
        likely_cost = 1 / likely_cost;
    }
    double floor = criterion->floor > 0 ? criterion->floor / finding->base_median : 0;
    double limit = 1 + fmax(criterion->tolerance, floor) + ROUNDING;
    bool any_change_is_worse = criterion->metric->sense == NEITHER_IS_BETTER;

    finding->may_be_worse = cost.high > limit || (any_change_is_worse && cost.low < 1 / limit);
    finding->looks_worse = likely_cost > limit || (any_change_is_worse && likely_cost < 1 / limit);
    if (cost.low > limit) {
        finding->verdict = VERDICT_WORSE;
    } else if (cost.high < 1 / limit) {
        finding->verdict = any_change_is_worse ? VERDICT_WORSE : VERDICT_BETTER;
    } else if (cost.low >= 1 / limit && cost.high <= limit) {
        finding->verdict = VERDICT_SAME;
    } else {
        finding->verdict = VERDICT_NOISY;
    }
}
