#include "results/difference.h"

#include "results/range.h"
#include "results/results.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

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

struct difference_rule ranking_rule(size_t count, size_t among)
{
    double cells = fmin((double)count, MOST_CORRECTED_CELLS);
    double pairs = cells * (cells - 1) / 2;
    struct difference_rule rule = USUAL_RULE;
    rule.confidence = 1 - (1 - rule.confidence) / fmax(pairs * (double)among, 1);
    return rule;
}

static double quotient(double top, double bottom)
{
    return top == bottom ? 1 : top / bottom;
}

/* Gives how many figures there are. */
static size_t find_extremes(const struct cell_results *cell, const char *field,
                            struct interval *range)
{
    size_t count = 0;
    double *figures = cell_figures(cell, field, &count);
    *range =
        (struct interval){sample_quantile(figures, count, 0), sample_quantile(figures, count, 1)};
    free(figures);
    return count;
}

static const struct overshoot *overshoot_of(const struct cell_results *baseline,
                                            const struct metric *metric, bool is_repeatable)
{
    if (metric->nature != METRIC_TIMED) {
        return is_repeatable ? &exact_overshoot : &memory_overshoot;
    }
    double timed_ns =
        cell_median(baseline, "real_time") * entry_figure(baseline->first, "iterations");
    return metric_is_speed(metric) && timed_ns >= STEADY_TIME_NS ? &steady_time_overshoot
                                                                 : &short_time_overshoot;
}

static struct ratio bound_ratio(const struct cell_results *cell,
                                const struct cell_results *baseline, const struct metric *metric,
                                struct difference_rule rule)
{
    struct ratio ratio = cell_ratio(cell, baseline, metric->field, rule.confidence);

    /* Repetitions show the noise within a run, and nothing of the drift between two runs. */
    double widening = metric->nature == METRIC_TIMED ? 1 + rule.drift : 1;
    ratio.low /= widening;
    ratio.high *= widening;

    struct interval own;
    struct interval base;
    const struct overshoot *overshoot = overshoot_of(baseline, metric, rule.is_repeatable);
    size_t count = find_extremes(cell, metric->field, &own);
    size_t base_count = find_extremes(baseline, metric->field, &base);
    bool is_enough = count >= overshoot->enough && base_count >= overshoot->enough;
    double factor = fmax(is_enough ? overshoot->with_enough : overshoot->with_fewer, widening);
    if (isfinite(factor)) {
        ratio.low = fmax(ratio.low, quotient(own.low, base.high) / factor);
        ratio.high = fmin(ratio.high, quotient(own.high, base.low) * factor);
    }
    return ratio;
}

/* The range of the ratio over the seeds that both cells were also run with; NaN if there are none.
 * Two versions of one cell are no ranking: they are held against each other on their one seed. */
static struct ratio over_other_seeds(const struct cell_results *cell,
                                     const struct cell_results *baseline, const char *field)
{
    const json_t *rows = json_object_get(cell->first, "other_seeds");
    const json_t *base_rows = json_object_get(baseline->first, "other_seeds");
    struct ratio range = {NAN, NAN, NAN};
    for (size_t index = 0; index < json_array_size(rows) && strcmp(cell->name, baseline->name) != 0;
         index++) {
        double ratio = entry_figure(json_array_get(rows, index), field) /
                       entry_figure(json_array_get(base_rows, index), field);
        range.low = fmin(range.low, ratio);
        range.high = fmax(range.high, ratio);
    }
    return range;
}

/* As a share of the baseline. If that is zero, the cell is either within the floor or not. */
static double relative_floor(const struct cell_results *cell, const struct cell_results *baseline,
                             const char *field, double floor)
{
    double base = floor > 0 ? cell_median(baseline, field) : 1;
    return base == 0 && cell_median(cell, field) > floor ? 0 : floor / base;
}

struct difference cell_difference(const struct cell_results *cell,
                                  const struct cell_results *baseline, const struct metric *metric,
                                  struct difference_rule rule)
{
    if (strcmp(cell->name, baseline->name) != 0 &&
        (cell_is_partly_probed(cell) || cell_is_partly_probed(baseline))) {
        return (struct difference){{NAN, NAN, NAN}, {NAN, NAN, NAN}, .outcome = OUTCOME_UNRESOLVED};
    }
    struct ratio ratio = bound_ratio(cell, baseline, metric, rule);
    ratio = range_of_ratio(cell, baseline, metric, ratio);
    if (json_object_get(cell->first, "forecast")) {
        ratio.low = ratio.high = NAN;
    }
    double floor = relative_floor(cell, baseline, metric->field, fmax(metric->floor, rule.floor));
    double tolerance = fmax(rule.tolerance, floor);
    enum outcome of_one_seed = ratio_outcome(ratio, tolerance, 0);
    struct ratio seeds = over_other_seeds(cell, baseline, metric->field);
    ratio.low = fmin(ratio.low, seeds.low);
    ratio.high = fmax(ratio.high, seeds.high);
    struct difference difference = {
        .ratio = ratio,
        .cost = metric->sense == HIGHER_IS_BETTER ? ratio_inverse(ratio) : ratio,
        .margin = fmax(rule.margin, floor),
        .seed_reverses = (of_one_seed == OUTCOME_WORSE && seeds.low < 1) ||
                         (of_one_seed == OUTCOME_BETTER && seeds.high > 1),
    };
    difference.outcome = ratio_outcome(difference.cost, tolerance, difference.margin);
    return difference;
}

bool difference_opposes_medians(const struct difference *difference,
                                const struct cell_results *cell,
                                const struct cell_results *baseline, const char *field)
{
    double rise = cell_median(cell, field) - cell_median(baseline, field);
    return rise * (difference->ratio.estimate - 1) < 0;
}

double cells_time_precision(const struct cell_list *list, const json_t *entry)
{
    double widest = 0;
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (cell->failure ||
            (entry && (strcmp(cell->workload, member_text(entry, "workload")) != 0 ||
                       strcmp(cell->python, member_text(entry, "python")) != 0))) {
            continue;
        }
        const char *field = entry_speed_field(cell->first);
        const struct cell_results *baselines[] = {
            entry_is_program(cell->first) ? list->cells : cells_first_allocator(list, cell),
            entry_is_program(cell->first) ? cell : cells_first_variant(list, cell)};
        for (size_t index = 0; index < 2; index++) {
            if (baselines[index] != cell && !baselines[index]->failure) {
                struct ratio ratio =
                    cell_ratio(cell, baselines[index], field, USUAL_RULE.confidence);
                widest = fmax(widest, ratio_precision(ratio));
            }
        }
    }
    return widest;
}
