#include "harness/measure/workers/estimate.h"

#include "allocators/clock.h"
#include "harness/measure/progress.h"
#include "results/metric.h"

#include <math.h>
#include <string.h>

#define TRIAL_LIMIT_NS 3e9

/* One worker's time. A trial that does not finish gives a lower bound, and clears *is_sure. */
static double worker_ns(const struct cell *cell, const struct worker_options *options,
                        bool *is_sure)
{
    struct worker_options trial = {
        .scale = fmin(options->scale, 1),
        .seed = options->seed,
        .timeout_ns = (int64_t)TRIAL_LIMIT_NS,
        .memory_limit = options->memory_limit,
    };
    int64_t start = clock_now_ns();
    json_t *entry = worker_measure(cell, &trial);
    double whole_ns = (double)(clock_now_ns() - start);
    double work_ns = entry_figure(entry, "real_time");
    json_decref(entry);
    if (isnan(work_ns)) {
        *is_sure = false;
        work_ns = whole_ns;
    }
    double pass_ns = whole_ns + work_ns * (options->scale / trial.scale - 1);
    /* Google Benchmark overshoots a minimum time, and makes trial runs on the way. */
    double warm_ns = options->min_time_ns ? fmax(pass_ns, 2 * (double)options->min_time_ns) : 0;
    return pass_ns + warm_ns + (double)options->settle_ns;
}

void estimate_print(const struct plan *plan, const struct worker_options *options,
                    int64_t repetitions, FILE *stream)
{
    for (size_t index = 0; index < plan->count; index++) {
        fprintf(stream, "%s\n", plan->cells[index].name);
    }
    fflush(stream);
    bool is_sure = !options->count_instructions;
    double total_ns = 0;
    double each_ns = 0;
    for (const struct cell *cell = plan->cells; cell < plan->cells + plan->count; cell++) {
        if (cell == plan->cells || strcmp(cell->workload_name, cell[-1].workload_name) != 0) {
            each_ns = worker_ns(cell, options, &is_sure);
        }
        bool has_live_pass = cell->workload->reach != REACHES_ALLOCATOR;
        total_ns += each_ns * (double)(repetitions + has_live_pass);
    }
    fprintf(stream,
            "\n%zu cells x %d repetitions: %s %s, estimated from one pass of each workload\n",
            plan->count, (int)repetitions, is_sure ? "about" : "at least",
            duration_format(total_ns).text);
}
