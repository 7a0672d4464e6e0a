#include "harness/studies/estimate.h"

#include "allocators/clock.h"
#include "harness/measure/progress.h"
#include "harness/measure/supervisor.h"
#include "harness/worker/further_runs.h"
#include "results/metric.h"

#include <math.h>
#include <string.h>

#define TRIAL_LIMIT_NS 3e9

/* One worker's time. A trial that does not finish gives a lower bound, and clears *is_sure. */
static double worker_ns(const struct matrix *matrix, const struct cell *cell,
                        const struct worker_options *options, bool *is_sure, bool *is_seeded)
{
    struct worker_options trial = {
        .pass = {PASS_SHORT, fmin(options->pass.scale, 1), .seed = options->pass.seed},
        .timeout_ns = (int64_t)TRIAL_LIMIT_NS,
        .memory_limit = options->memory_limit,
    };
    struct twins twins = *matrix->twins;
    twins.options.twin_pass = &trial.pass;
    twins.options.timeout_ns = trial.timeout_ns;
    int64_t start = clock_now_ns();
    json_t *entry = measure_alone(cell->python ? twin_job(&twins, cell) : worker_job(cell, &trial));
    struct slice_plan plan = pass_plan(cell, &options->pass);
    *is_seeded = plan.ageing == 0 && json_is_true(json_object_get(entry, "seeded"));
    double whole_ns = (double)(clock_now_ns() - start);
    double work_ns = entry_figure(entry, "real_time");
    json_decref(entry);
    if (isnan(work_ns)) {
        *is_sure = false;
        work_ns = whole_ns;
    }
    double pass_ns =
        whole_ns + work_ns * (plan.scale * (plan.ageing + plan.timed) / trial.pass.scale - 1);
    /* Google Benchmark overshoots a minimum time, and makes trial runs on the way. */
    double warm_ns =
        options->pass.min_time_ns ? fmax(pass_ns, 2 * (double)options->pass.min_time_ns) : 0;
    return pass_ns + warm_ns + (double)options->pass.settle_ns;
}

void estimate_print(const struct matrix *matrix, const struct worker_options *options,
                    int64_t repetitions, FILE *stream)
{
    const struct plan *plan = matrix->plan;
    for (size_t index = 0; index < plan->count; index++) {
        fprintf(stream, "%s\n", plan->cells[index].name);
    }
    fflush(stream);
    bool is_sure = !options->count_instructions;
    double total_ns = 0;
    double each_ns = 0;
    bool is_seeded = false;
    for (const struct cell *cell = plan->cells; cell < plan->cells + plan->count; cell++) {
        if (cell == plan->cells || !matrix_groups_cells(cell, cell - 1)) {
            each_ns = worker_ns(matrix, cell, options, &is_sure, &is_seeded);
        }
        bool has_live_pass = cell->workload->reach != REACHES_ALLOCATOR && !cell->python;
        total_ns += each_ns * (double)(repetitions + 1 /* the first run alone */ + has_live_pass +
                                       (is_seeded && options->tries_other_seeds ? OTHER_SEEDS : 0));
    }
    fprintf(stream,
            "\n%zu cells x %d repetitions: %s %s, estimated from one pass of each workload\n",
            plan->count, (int)repetitions, is_sure ? "about" : "at least",
            duration_format(total_ns).text);
}
