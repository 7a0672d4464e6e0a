#include "harness/studies/matrix.h"

#include "allocators/clock.h"
#include "results/difference.h"
#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A lucky few rounds look more precise than they are. */
enum {
    FEWEST_ROUNDS_FOR_PRECISION = 7
};

static bool wants_round(struct study *study, const struct job_group *group)
{
    const struct matrix *matrix = study->context;
    int64_t rounds = group_rounds(group);
    if (rounds < study->repetitions) {
        return true;
    }
    if (isinf(matrix->precision) || group->count < 2 ||
        (double)(clock_now_ns() - study->started_ns) + group->round_ns >
            (double)matrix->time_limit_ns) {
        return false;
    }
    struct cell_list list = cells_group(study->results);
    double reached = cells_time_precision(&list, member_text(group->jobs[0].first, "workload"));
    cells_free(&list);
    return rounds < FEWEST_ROUNDS_FOR_PRECISION || reached > matrix->precision;
}

/* A resumed study that had gone apart stays so. */
static void recall_obstacle(struct job_group *group, const json_t *results)
{
    const json_t *entries = results_entries(results);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        const json_t *entry = json_array_get(entries, index);
        if (*member_text(entry, "schedule_reason") &&
            strcmp(member_text(entry, "workload"), group->jobs[0].cell->workload_name) == 0) {
            evidence_add_obstacle(&group->evidence, "%s", member_text(entry, "schedule_reason"));
        }
    }
}

bool matrix_measure(struct matrix *matrix, struct study *study)
{
    const struct plan *plan = matrix->plan;
    struct job *jobs = memory_array(plan->count, sizeof *jobs);
    struct job_group *groups = memory_array(plan->count, sizeof *groups);
    size_t count = 0;
    for (size_t index = 0; index < plan->count; index++) {
        const struct cell *cell = &plan->cells[index];
        jobs[index] = matrix->job;
        jobs[index].cell = cell;
        jobs[index].results = study->results;
        jobs[index].index = index;
        job_resume(&jobs[index]);
        if (index == 0 || strcmp(cell->workload_name, cell[-1].workload_name) != 0) {
            groups[count++].jobs = &jobs[index];
            recall_obstacle(&groups[count - 1], study->results);
        }
        if (++groups[count - 1].count > 1 && matrix->obstacle && study->schedule == SCHEDULE_AUTO) {
            evidence_add_obstacle(&groups[count - 1].evidence, "%s", matrix->obstacle);
        }
    }
    study->wants_round = wants_round;
    study->context = matrix;
    study->memory_limit = matrix->job.memory_limit;
    if (isfinite(matrix->precision)) {
        member_set_number(results_details(study->results), "precision", matrix->precision);
    }
    bool is_saved = study_close(study, study_open(study) && study_repeat(study, groups, count));
    for (size_t index = 0; index < count; index++) {
        evidence_free(&groups[index].evidence);
    }
    free(groups);
    free(jobs);
    return is_saved;
}
