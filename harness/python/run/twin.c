#include "harness/python/run/twin.h"

#include "gc/model.h"
#include "harness/python/run/watch/run.h"
#include "harness/system/paths.h"
#include "harness/worker/entry.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

static bool check_worker_options(const struct worker_options *worker, struct error *error)
{
    const char *flag = worker->pass.min_time_ns > 0 ? "--min-time"
                       : worker->pass.settle_ns > 0 ? "--settle"
                       : worker->count_instructions ? "--count-instructions"
                                                    : NULL;
    if (flag) {
        return FAIL(error, "%s is for the model alone; drop it, or give --python model", flag);
    }
    return !worker->turn_path ||
           FAIL(error, "`regress` runs built-in workloads on the model alone");
}

bool twins_open(struct twins *twins, const struct text_list *pythons,
                const struct worker_options *worker, struct plan_request *request,
                struct error *error)
{
    /* Each would change what a twin costs, or keep it from ending. */
    static const char *const unwanted[] = {
        "PYTHONDEVMODE",      "PYTHONTRACEMALLOC",       "PYTHONINSPECT",    "PYTHONPATH",
        "PYTHON_DISABLE_GIL", "PYTHONPROFILEIMPORTTIME", "PYTHONMALLOCSTATS"};
    *twins = (struct twins){0};
    struct variants *variants = &twins->program.variants;
    if (!variants_read_pythons(variants, pythons, true, error)) {
        return false;
    }
    request->pythons = variants->pythons;
    const char *first = NULL;
    for (size_t index = 0; index < variants->pythons.count && !first; index++) {
        first = variants->executables[index] ? variants->pythons.items[index] : NULL;
    }
    if (!first) {
        return true;
    }
    if (request->models.count == 0) {
        request->models = (struct text_list){{label_to_model(first)->name}, 1};
    }
    for (size_t index = 0; index < COUNT_OF(unwanted); index++) {
        environment_set(&twins->variables, unwanted[index], "");
    }
    environment_set(&twins->variables, "PYTHONHASHSEED", "0");
    twins->options = (struct program_options){
        &twins->program,
        .timeout_ns = worker->timeout_ns,
        .memory_limit = worker->memory_limit,
        .variables = &twins->variables,
        .twin_pass = &worker->pass,
    };
    return check_worker_options(worker, error);
}

void twins_close(struct twins *twins)
{
    variants_free(&twins->program.variants);
    environment_free(&twins->variables);
}

struct job twin_job(const struct twins *twins, const struct cell *cell)
{
    static struct executor executor;
    struct job job = program_job(cell, &twins->options);
    executor = *job.executor;
    executor.turn_ns = WORKER_TURN_NS;
    executor.marks_timed_work = true;
    executor.may_collide = false;
    job.executor = &executor;
    return job;
}

/* -S keeps out whatever the installation's packages would load. */
char **twin_command(const struct variants *variants, const struct cell *cell, struct error *error)
{
    char *name = text_format("examples/%s.py", cell->workload->twin);
    char *path = path_of_support_file(name, error);
    free(name);
    if (!path) {
        return NULL;
    }
    char **words = memory_array(CELL_MAX_SETTINGS + 5, sizeof *words);
    size_t count = 0;
    words[count++] = text_copy(variants_executable(variants, cell->python));
    words[count++] = text_copy("-B");
    words[count++] = text_copy("-S");
    words[count++] = path;
    struct config config = cell_config(cell, cell->workload->settings);
    for (const struct setting *each = cell->workload->settings; each && each->name; each++) {
        char value[SETTING_TEXT_SIZE];
        setting_format(each, &config, value, sizeof value);
        words[count++] = text_format("%s=%s", each->name, value);
    }
    return words;
}

void twin_add_times(json_t *entry, const struct program_run *run)
{
    const struct measurement *measurement = run->measurement;
    const struct probe_session *session = run->family.session;
    struct slice_plan plan = session->request.twin.plan;
    struct slice timed = slices_sum(&session->twin.slices, plan.ageing);
    double factor = entry_add_slices(entry, measurement->job->cell, plan, &session->twin.slices);
    double real_ns = (double)timed.time_ns;
    if (measurement_takes_turns(measurement)) {
        real_ns = (double)(timed.cpu_ns + measurement->turn->waited_ns);
        member_set_number(entry, "own_share", measurement_own_share(measurement));
    }
    entry_set_timing(entry, 1, factor * real_ns, factor * (double)timed.cpu_ns,
                     (double)timed.items);
}

void twin_finish_entry(json_t *entry, const struct program_run *run)
{
    static const char *const of_process[] = {
        "peak_pss_bytes", "process_count",       "forks", "processes", "disables_gc",
        "freezes_itself", "explicit_collections"};
    const struct twin_record *record = &run->family.session->twin;
    for (size_t index = 0; index < COUNT_OF(of_process); index++) {
        json_object_del(entry, of_process[index]);
    }
    if (run->measurement->failure || record->slices.count == 0) {
        return;
    }
    entry_take_pauses_alone(entry, &record->slices);
    member_set_number(entry, "peak_rss_bytes", (double)record->peak_rss);
    member_set_number(entry, "final_rss_bytes",
                      (double)record->slices.slices[record->slices.count - 1].rss_bytes);
    member_set_number(entry, "baseline_rss_bytes", (double)record->baseline_rss);
    member_set_number(entry, "page_faults", (double)record->page_faults);
    for (size_t index = 0; index < RUN_MAX_FIGURES && *record->figures[index].name; index++) {
        member_set_number(entry, record->figures[index].name, record->figures[index].value);
    }
}
