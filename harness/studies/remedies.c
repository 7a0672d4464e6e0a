#include "harness/studies/remedies.h"

#include "allocators/clock.h"
#include "gc/collector.h"
#include "harness/plan/axes.h"
#include "harness/studies/context.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/confirmation.h"

#include <stdlib.h>
#include <string.h>

#define INHERITED "inherited"

enum {
    MOST_BATCHES = 3
};

/* The base is the group's first job. */
struct trial {
    struct remedy *remedies;
    size_t count;
    size_t *job_of_remedy;
    struct job_group group;
};

/* The last value of the lists, or the base's own if they are empty. For the caller to free. */
static char *choose(const struct text_list *lists, const char *own)
{
    struct axis axis = {0};
    for (size_t index = 0; index < lists->count; index++) {
        axis_add_list(&axis, lists->items[index], "a remedy", &(struct error){""});
    }
    char *copy = text_copy(axis.count ? axis.values[axis.count - 1] : own);
    axis_free(&axis);
    return copy;
}

static bool create_cell(struct cell *cell, const struct plan_request *request,
                        const struct axis *axes, size_t axis_count, const struct cell *base,
                        struct error *error)
{
    struct assignment settings[TEXT_LIST_CAPACITY + CELL_MAX_SETTINGS + 1] = {{0}};
    size_t count = 0;
    for (const struct axis *axis = axes; axis < axes + axis_count; axis++) {
        settings[count++] = (struct assignment){axis->name, axis->values[axis->count - 1]};
    }
    for (const struct assignment *own = base->settings; own->name; own++) {
        if (!assignment_find(settings, own->name)) {
            settings[count++] = *own;
        }
    }
    const char *own_allocator = base->allocator_path ? base->allocator_path : base->allocator_name;
    char *allocator = choose(&request->allocators, own_allocator);
    char *collector = choose(&request->collectors, base->collector->name);
    struct cell_choice choice = {
        .allocator = strcmp(allocator, INHERITED) == 0 ? NULL : allocator,
        .allocator_label = strcmp(allocator, own_allocator) == 0 ? base->allocator_name : NULL,
        .collector = collector,
        .settings = settings,
        .program = base->workload,
        .python = assignment_find(base->settings, "python"),
        .command = assignment_find(base->settings, "command"),
    };
    bool is_created = cell_create(cell, &choice, error);
    free(collector);
    free(allocator);
    return is_created;
}

static bool changes_allocator(const struct cell *cell, const struct cell *base)
{
    struct config own = cell_config(cell, cell->allocator->settings);
    struct config before = cell_config(base, base->allocator->settings);
    return strcmp(cell->allocator_name, base->allocator_name) != 0 ||
           memcmp(&own, &before, sizeof own) != 0;
}

static bool check_change(struct remedy *remedy, const struct job *base, struct error *error)
{
    const struct program_options *before = base->options;
    if (strcmp(remedy->cell.name, base->cell->name) == 0 &&
        remedy->options.overrides == before->overrides) {
        return FAIL(error, "it changes nothing in this cell");
    }
    if (!changes_allocator(&remedy->cell, base->cell)) {
        return true;
    }
    remedy->options.keeps_environment = false;
    return strcmp(base->cell->allocator_name, INHERITED) != 0 ||
           FAIL(error, "it would replace the allocator variables that the program inherits; name "
                       "those with --allocator and --set instead");
}

bool remedy_plan(struct remedy *remedy, const struct remedy_request *request,
                 const struct job *base, struct error *error)
{
    const struct text_list *settings = &request->cells.settings;
    struct axis axes[TEXT_LIST_CAPACITY];
    size_t count = 0;
    bool is_valid = true;
    for (size_t index = 0; index < settings->count && is_valid; index++) {
        is_valid =
            axes_add_setting(axes, &count, settings->items[index], base->cell->workload, error);
    }
    is_valid =
        is_valid && create_cell(&remedy->cell, &request->cells, axes, count, base->cell, error);
    for (size_t index = 0; index < count; index++) {
        axis_free(&axes[index]);
    }
    if (!is_valid) {
        return false;
    }
    remedy->options = *(const struct program_options *)base->options;
    remedy->options.overrides |= request->overrides;
    if (!check_change(remedy, base, error)) {
        cell_destroy(&remedy->cell);
        return false;
    }
    if (request->overrides) { /* cells are told apart by their names */
        text_append(&remedy->cell.name, "/override");
    }
    return true;
}

/* Diagnoses with the same remedy share its job. */
static void trial_add_jobs(struct trial *trial, const struct job *base, json_t *results)
{
    struct job_group *group = &trial->group;
    group->jobs = memory_array(trial->count + 1, sizeof *group->jobs);
    group->jobs[group->count++] = *base;
    for (size_t index = 0; index < trial->count; index++) {
        const struct remedy *remedy = &trial->remedies[index];
        size_t place = 1;
        while (place < group->count &&
               strcmp(group->jobs[place].cell->name, remedy->cell.name) != 0) {
            place++;
        }
        if (place == group->count) {
            group->jobs[group->count++] = program_job(&remedy->cell, &remedy->options);
        }
        trial->job_of_remedy[index] = place;
    }
    for (size_t place = 0; place < group->count; place++) {
        group->jobs[place].results = results;
        group->jobs[place].index = place;
    }
}

static json_t *judge(const struct trial *trial, size_t index, const struct study *study)
{
    const struct job *jobs = trial->group.jobs;
    const json_t *diagnosis = trial->remedies[index].diagnosis;
    struct cell_list list = cells_group(study->results);
    const struct cell_results *base = cells_find(&list, member_text(jobs->first, "name"));
    const struct cell_results *remedy =
        cells_find(&list, member_text(jobs[trial->job_of_remedy[index]].first, "name"));
    json_t *confirmation = base && remedy ? confirmation_judge(diagnosis, base, remedy)
                                          : confirmation_not_tried(diagnosis, study->error.message);
    cells_free(&list);
    return confirmation;
}

static bool wants_round(struct study *study, const struct job_group *group)
{
    const struct trial *trial = study->context;
    int64_t rounds = group_rounds(group);
    bool has_remedy = false;
    for (size_t place = 1; place < group->count; place++) {
        has_remedy |= !group->jobs[place].has_failed;
    }
    if (group->jobs->has_failed || !has_remedy || rounds >= MOST_BATCHES * study->repetitions) {
        return false;
    }
    if (rounds == 0 || rounds % study->repetitions != 0) {
        return true;
    }
    double batch_ns = group->round_ns * (double)study->repetitions;
    if ((double)(clock_now_ns() - study->started_ns) + batch_ns > (double)study->latest_end_ns) {
        return false;
    }
    bool is_unresolved = false;
    for (size_t index = 0; index < trial->count; index++) {
        json_t *confirmation = judge(trial, index, study);
        is_unresolved |= confirmation_is_unresolved(confirmation);
        json_decref(confirmation);
    }
    return is_unresolved;
}

void remedies_confirm(struct study *study, const struct job *base, struct remedy *remedies,
                      size_t count)
{
    struct trial trial = {remedies, count, memory_array(count, sizeof(size_t)), {0}};
    study->results = context_create_results("profile", program_options_json(base->options));
    study->wants_round = wants_round;
    study->context = &trial;
    study->memory_limit = base->memory_limit;
    trial_add_jobs(&trial, base, study->results);
    const char *obstacle = program_obstacle(base->options);
    if (obstacle) {
        evidence_add_obstacle(&trial.group.evidence, "%s", obstacle);
    }
    study_close(study, study_open(study) && study_repeat(study, &trial.group, 1));
    for (size_t index = 0; index < count && !interrupted(); index++) {
        json_object_set_new(remedies[index].diagnosis, "confirmation", judge(&trial, index, study));
    }
    evidence_free(&trial.group.evidence);
    free(trial.group.jobs);
    free(trial.job_of_remedy);
    json_decref(study->results);
    study->results = NULL;
}
