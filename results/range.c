#include "results/range.h"

#include "results/memory.h"
#include "results/runtime.h"
#include "results/steady.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Margins and deviations are of logarithms. docs/evidence.md has how well the ranges hold. */

/* A ratio differs by this much from one pair of processes to the next on a machine that does not
 * change. More rounds average that out. They do not average out the rest of its deviation. */
#define PROCESS_DEVIATION 0.03

/* A larger heap does not fit the cache that a core has to itself. */
#define PRIVATE_CACHE_BYTES 0x1p21

/* What a miss of the cache or a fresh page costs depends on other work. That moves a ratio by the
 * first margin, and by the second share of its distance from 1. */
#define CACHE_MARGIN 0.05
#define CACHE_SHARE 0.15

/* A loop that takes so little for an item, and misses no cache, depends on the state of the core:
 * its predictors, and the other thread that shares it. That state lasts for minutes. */
#define TIGHT_LOOP_NS 20
#define TIGHT_LOOP_MARGIN 0.2

/* Of the ratios of the rounds. */
static double find_deviation(const struct cell_results *cell, const struct cell_results *baseline,
                             const char *field)
{
    double *figures = memory_array(2 * cell->count, sizeof *figures);
    double *baseline_figures = figures + cell->count;
    size_t count = cells_pair_figures(cell, baseline, field, figures, baseline_figures);
    double sum = 0;
    double squares = 0;
    for (size_t index = 0; index < count; index++) {
        double logarithm = log(figures[index] / baseline_figures[index]);
        sum += logarithm;
        squares += logarithm * logarithm;
    }
    free(figures);
    return count > 1 ? sqrt(fmax(squares - sum * sum / (double)count, 0) / (double)(count - 1)) : 0;
}

static double margin_of_state(const struct cell_results *cell, const struct cell_results *baseline,
                              double estimate)
{
    if (fmin(cell_heap_bytes(cell), cell_heap_bytes(baseline)) > PRIVATE_CACHE_BYTES ||
        cell_unsteady_reason(cell) || cell_unsteady_reason(baseline)) {
        return CACHE_MARGIN + CACHE_SHARE * fabs(log(estimate));
    }
    double fastest =
        fmax(cell_median(cell, "items_per_second"), cell_median(baseline, "items_per_second"));
    return 1e9 / fastest < TIGHT_LOOP_NS ? TIGHT_LOOP_MARGIN : 0;
}

struct ratio range_of_ratio(const struct cell_results *cell, const struct cell_results *baseline,
                            const struct metric *metric, struct ratio interval)
{
    if (!metric_is_speed(metric) || !cell_has_steady_passes(cell) ||
        !cell_has_steady_passes(baseline) || strcmp(cell->name, baseline->name) == 0 ||
        !(interval.low > 0 && isfinite(interval.high))) {
        return interval;
    }
    double estimate = interval.estimate;
    double deviation = find_deviation(cell, baseline, metric->field);
    double of_rounds = sqrt(fmax(pow(deviation, 2) - pow(PROCESS_DEVIATION, 2), 0));
    double margin = hypot(of_rounds, margin_of_state(cell, baseline, estimate));
    return (struct ratio){estimate, estimate / exp(hypot(log(estimate / interval.low), margin)),
                          estimate * exp(hypot(log(interval.high / estimate), margin))};
}
