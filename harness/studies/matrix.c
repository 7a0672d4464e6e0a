#include "harness/studies/matrix.h"

#include "allocators/clock.h"
#include "gc/collector.h"
#include "results/difference.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/steady.h"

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
    double reached = cells_time_precision(&list, group->jobs[0].first);
    cells_free(&list);
    return rounds < FEWEST_ROUNDS_FOR_PRECISION || reached > matrix->precision;
}

static void annotate(struct study *study, const struct job_group *group, const struct job *job,
                     json_t *entry)
{
    (void)group;
    (void)job;
    steady_stamp(results_entries(study->results), entry);
}

/* A resumed study that had gone apart stays so. */
static void recall_obstacle(struct job_group *group, const json_t *results)
{
    const json_t *entries = results_entries(results);
    const struct cell *cell = group->jobs[0].cell;
    for (size_t index = 0; index < json_array_size(entries); index++) {
        const json_t *entry = json_array_get(entries, index);
        if (*member_text(entry, "schedule_reason") &&
            strcmp(member_text(entry, "workload"), cell->workload_name) == 0 &&
            strcmp(member_text(entry, "python"), cell->python ? cell->python : "") == 0) {
            evidence_add_obstacle(&group->evidence, "%s", member_text(entry, "schedule_reason"));
        }
    }
}

/* So that the report can say what each workload does, and what each collector of ours is. */
static void describe_cells(json_t *details, const struct plan *plan)
{
    json_t *descriptions = json_object();
    for (const struct cell *cell = plan->cells; cell < plan->cells + plan->count; cell++) {
        if (!cell->is_program) {
            member_set_text(descriptions, cell->workload_name, cell->workload->help);
            member_set_text(descriptions, cell->collector->name, cell->collector->help);
        }
    }
    if (json_object_size(descriptions) > 0) {
        json_object_set(details, "descriptions", descriptions);
    }
    json_decref(descriptions);
}

struct job matrix_job(const struct matrix *matrix, const struct cell *cell)
{
    struct job job = cell->python ? twin_job(matrix->twins, cell) : matrix->job;
    job.cell = cell;
    return job;
}

bool matrix_groups_cells(const struct cell *left, const struct cell *right)
{
    return strcmp(left->workload_name, right->workload_name) == 0 &&
           strcmp(left->python ? left->python : "", right->python ? right->python : "") == 0;
}

bool matrix_measure(struct matrix *matrix, struct study *study)
{
    const struct plan *plan = matrix->plan;
    struct job *jobs = memory_array(plan->count, sizeof *jobs);
    struct job_group *groups = memory_array(plan->count, sizeof *groups);
    size_t count = 0;
    for (size_t index = 0; index < plan->count; index++) {
        const struct cell *cell = &plan->cells[index];
        jobs[index] = matrix_job(matrix, cell);
        jobs[index].results = study->results;
        jobs[index].index = index;
        job_resume(&jobs[index]);
        if (index == 0 || !matrix_groups_cells(cell, cell - 1)) {
            groups[count++].jobs = &jobs[index];
            recall_obstacle(&groups[count - 1], study->results);
        }
        if (++groups[count - 1].count > 1 && matrix->obstacle && study->schedule == SCHEDULE_AUTO) {
            evidence_add_obstacle(&groups[count - 1].evidence, "%s", matrix->obstacle);
        }
    }
    describe_cells(results_details(study->results), plan);
    study->wants_round = wants_round;
    study->annotate = annotate;
    study->context = matrix;
    study->latest_end_ns = isfinite(matrix->precision) ? matrix->time_limit_ns : 0;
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
