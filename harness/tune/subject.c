#include "harness/tune/subject.h"

#include "allocators/system/backends.h"
#include "allocators/tuned/tuned.h"
#include "gc/collector.h"
#include "harness/studies/context.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Of the time, for the collections of a program that then turns the collector off. */
#define LEAST_SHARE_TO_TUNE 0.05

static const char *const freeze_values[FREEZE_COUNT] = {NULL, "on", "first-fork", "ready", "fork"};

static bool check_plan(const struct subject *subject, struct error *error)
{
    const struct plan *plan = &subject->plan;
    const struct cell *first = &plan->cells[0];
    for (size_t index = 0; index < plan->count; index++) {
        const struct cell *cell = &plan->cells[index];
        bool is_variant = strcmp(cell->workload_name, first->workload_name) != 0;
        for (size_t earlier = 0; earlier < index; earlier++) {
            is_variant |= strcmp(cell->allocator_name, plan->cells[earlier].allocator_name) == 0;
        }
        if (is_variant) {
            return FAIL(error,
                        "tune starts from one workload, model, collector and value of each "
                        "setting, but these flags give both %s and %s; `run` and `profile` sweep "
                        "lists",
                        first->name, cell->name);
        }
        if (cell->is_program && !program_check_cell(cell, error)) {
            return false;
        }
    }
    return true;
}

static char *thresholds_text(const struct candidate *candidate)
{
    const int64_t *thresholds = candidate->thresholds;
    return text_format("%" PRId64 ":%" PRId64 ":%" PRId64, thresholds[0], thresholds[1],
                       thresholds[2]);
}

/* `further` may be zero. */
static bool create_cell(const struct cell *base, const struct candidate *candidate,
                        struct assignment further, struct cell *cell, struct error *error)
{
    struct assignment settings[CELL_MAX_SETTINGS + 4] = {{0}};
    size_t count = 0;
    for (const struct assignment *each = base->settings; each->name; each++) {
        bool is_threshold = strncmp(each->name, "threshold", strlen("threshold")) == 0;
        if (!is_threshold || !candidate_sets_thresholds(candidate)) {
            settings[count++] = *each;
        }
    }
    char *thresholds = thresholds_text(candidate);
    if (candidate_sets_thresholds(candidate)) {
        settings[count++] = (struct assignment){"threshold", thresholds};
    }
    if (candidate->freeze != FREEZE_UNCHANGED) {
        settings[count++] = (struct assignment){"freeze", freeze_values[candidate->freeze]};
    }
    settings[count] = further;
    struct cell_choice choice = {
        .workload = base->workload_path ? base->workload_path : base->workload->name,
        .allocator = base->allocator_path ? base->allocator_path : base->allocator_name,
        .collector = base->collector->name,
        .model = base->model_name,
        .settings = settings,
        .workload_label = base->workload_name,
        .allocator_label = base->allocator_name,
        .program = base->is_program ? base->workload : NULL,
    };
    bool is_created = cell_create(cell, &choice, error);
    free(thresholds);
    return is_created;
}

/* Adds the plan's cell with one more setting, unless the user has chosen that. */
static void add_variant(struct plan *plan, size_t base, struct assignment setting)
{
    const struct cell *from = &plan->cells[base];
    struct cell cell;
    if (cell_find_setting(from, setting.name) && !assignment_find(from->settings, setting.name) &&
        !assignment_find(from->defaults, setting.name) &&
        create_cell(from, &(struct candidate){0}, setting, &cell, &(struct error){""})) {
        plan->cells = memory_resize(plan->cells, plan->count + 1, sizeof cell);
        plan->cells[plan->count++] = cell;
    }
}

/* glibc serves a real program's large requests, and what it keeps may be most of the RSS. */
static void add_malloc_settings(struct plan *plan)
{
    if (plan->cells->allocator == &glibc_backend) {
        add_variant(plan, 0, (struct assignment){"arena-max", "1"});
        add_variant(plan, 0, (struct assignment){"mmap-threshold", "128K"});
    }
}

/* They trade memory for time. Where the kernel gives them always or never, asking changes nothing.
 * glibc on its own is too far behind for them to matter. */
static void add_huge_pages(struct subject *subject, const struct rules *rules)
{
    struct plan *plan = &subject->plan;
    bool may_help =
        rules->goal == COST_TIME &&
        strcmp(member_text(results_details(subject->results), "huge_pages"), "madvise") == 0;
    for (size_t index = 0, count = plan->count; may_help && index < count; index++) {
        if (index == 0 || plan->cells[index].allocator != &glibc_backend) {
            add_variant(plan, index, (struct assignment){"huge-pages", "on"});
        }
    }
}

bool subject_open(struct subject *subject, const struct subject_request *request,
                  struct rules *rules, const struct progress_listener *listener,
                  struct error *error)
{
    *subject = (struct subject){.request = request};
    const char *obstacle = program_obstacle(&request->program);
    if (!schedule_check(&request->schedule, obstacle, &rules->precision, error)) {
        return false;
    }
    subject->needs_pauses =
        rules->goal == COST_PAUSE || rules->limits[COST_PAUSE].kind != LIMIT_NONE;
    if (request->command &&
        !program_open(&subject->program, request->command, NULL, NULL, NULL, error)) {
        program_close(&subject->program);
        return false;
    }
    bool tries_large_requests =
        request->command &&
        (rules->goal == COST_RSS || rules->limits[COST_RSS].kind == LIMIT_ABSOLUTE);
    struct plan_request cells = request->cells;
    if (cells.allocators.count == 0) {
        cells.allocators = (struct text_list){{TUNE_ALLOCATORS, "pymalloc+jemalloc"},
                                              tries_large_requests ? 2 : 1};
    }
    const struct workload *program = request->command ? &subject->program.workload : NULL;
    if (!plan_build(&subject->plan, &cells, program, error) || !check_plan(subject, error)) {
        subject_close(subject);
        return false;
    }
    if (tries_large_requests) {
        add_malloc_settings(&subject->plan);
    }
    struct program_options options = request->program;
    options.program = &subject->program;
    subject->results = context_create_results(
        "tune", program ? program_options_json(&options) : worker_options_json(&request->worker));
    add_huge_pages(subject, rules);
    subject->study =
        (struct study){request->schedule.schedule, .memory_limit = request->memory_limit,
                       .results = subject->results, .progress = {listener}};
    subject->group.keeps_first_runs = true;
    subject->notes = json_array();
    if (obstacle && request->schedule.schedule == SCHEDULE_AUTO) {
        evidence_add_obstacle(&subject->group.evidence, "%s", obstacle);
    }
    return true;
}

void subject_close(struct subject *subject)
{
    deployment_close(&subject->deployment);
    evidence_free(&subject->group.evidence);
    json_decref(subject->results);
    json_decref(subject->notes);
    plan_destroy(&subject->plan);
    if (subject->request->command) {
        program_close(&subject->program);
    }
}

bool subject_create_cell(const struct subject *subject, const struct candidate *candidate,
                         struct cell *cell, struct error *error)
{
    return create_cell(&subject->plan.cells[candidate->allocator], candidate,
                       (struct assignment){0}, cell, error);
}

char *subject_label(const struct subject *subject, const struct candidate *candidate)
{
    char *label = NULL;
    if (candidate->allocator != 0) {
        const struct cell *cell = &subject->plan.cells[candidate->allocator];
        text_append(&label, "%s", cell->allocator_name);
        for (const struct assignment *each = cell->settings; each->name; each++) {
            if (setting_find(cell->allocator->settings, each->name) &&
                !assignment_find(subject->plan.cells[0].settings, each->name)) {
                text_append(&label, " %s=%s", each->name, each->value);
            }
        }
    }
    if (candidate_sets_thresholds(candidate)) {
        char *thresholds = thresholds_text(candidate);
        text_append(&label, "%sthreshold=%s", label ? " " : "", thresholds);
        free(thresholds);
    }
    if (candidate->freeze != FREEZE_UNCHANGED) {
        text_append(&label, "%sfreeze=%s", label ? " " : "", freeze_values[candidate->freeze]);
    }
    return label ? label : text_copy("defaults");
}

json_t *subject_entry(const struct subject *subject, const struct tuning *tuning, size_t trial)
{
    size_t index = tuning->sample_count - 1;
    while (index > 0 && tuning->samples[index].trial != trial) {
        index--;
    }
    return json_array_get(results_entries(subject->results), index);
}

const json_t *subject_first_entry(const struct subject *subject)
{
    return json_array_get(results_entries(subject->results), 0);
}

bool subject_counts_pss(const struct subject *subject)
{
    return strcmp(entry_peak_field(subject_first_entry(subject)), "peak_pss_bytes") == 0;
}

static bool read_workload_thresholds(const struct cell *cell, int64_t *thresholds)
{
    const struct setting *setting = cell_find_setting(cell, "threshold");
    if (!setting || setting->kind != SETTING_TRIPLE) {
        return false;
    }
    struct config config = cell_config(cell, cell->collector->settings);
    memcpy(thresholds, (char *)&config + setting->offset, GENERATION_COUNT * sizeof *thresholds);
    return true;
}

static bool read_program_thresholds(const json_t *entry, int64_t *thresholds)
{
    const json_t *own = json_object_get(entry, "own_thresholds");
    const json_t *list = own ? own : json_object_get(entry, "thresholds");
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        thresholds[generation] = (int64_t)json_number_value(json_array_get(list, generation));
    }
    return json_array_size(list) == GENERATION_COUNT;
}

/* Why the program cannot be advised to have the cell's allocator, or NULL. */
static const char *allocator_obstacle(const struct cell *cell, const json_t *entry)
{
    if (strcmp(member_text(entry, "python_build"), "free-threaded") == 0) {
        return cell->own_allocator == OWN_PYMALLOC && cell->allocator == &glibc_backend
                   ? NULL
                   : "a free-threaded Python has only its own";
    }
    const char *minor = strchr(member_text(entry, "python_version"), '.');
    long version = minor ? strtol(minor + 1, NULL, 10) : 0;
    if (cell->own_allocator == OWN_MIMALLOC && version < 13) {
        return "it came with Python 3.13";
    }
    for (const struct assignment *each = cell->settings; each->name; each++) {
        if (cell->allocator == &tuned_backend && setting_find(tuned_backend.settings, each->name)) {
            return "it is deployed only with its default settings";
        }
    }
    return NULL;
}

static void drop_unusable_allocators(struct subject *subject)
{
    struct plan *plan = &subject->plan;
    bool *wanted = memory_array(plan->count, sizeof *wanted);
    const char *obstacle = NULL;
    char *names = NULL;
    wanted[0] = true;
    for (size_t index = 1; index < plan->count; index++) {
        const char *own = allocator_obstacle(&plan->cells[index], subject_first_entry(subject));
        wanted[index] = !own;
        if (own) {
            text_append(&names, "%s%s", names ? ", " : "", plan->cells[index].allocator_name);
            obstacle = own;
        }
    }
    if (names) {
        warnings_add(subject->notes, "Not tried: %s; %s.", names, obstacle);
    }
    plan_keep(plan, wanted);
    free(names);
    free(wanted);
}

static void fit_to_interpreter(struct subject *subject, struct space *space)
{
    const json_t *entry = subject_first_entry(subject);
    const char *kind = member_text(entry, "collector_kind");
    if (strcmp(kind, "incremental") == 0) {
        space->inert_thresholds = 1;
        space->collections += fmax(entry_figure(entry, "idle_runs"), 0) +
                              fmax(entry_figure(entry, "marking_runs"), 0);
    } else if (strcmp(kind, "whole-heap") == 0) {
        space->inert_thresholds = 2;
    }
    if (space->has_thresholds &&
        entry_figure(entry, "gc_share_before_disabling") < LEAST_SHARE_TO_TUNE) {
        space->has_thresholds = false;
        warnings_add(subject->notes,
                     "No thresholds were tried, as the program turns the collector off.");
    }
    drop_unusable_allocators(subject);
    space->allocator_count = subject->plan.count;
}

/* A percentile is set by the collector's pauses, and runs of a server are few. */
static void drop_allocators_for_latency(struct subject *subject, const struct rules *rules)
{
    const json_t *entry = subject_first_entry(subject);
    double peak = entry_figure(entry, entry_peak_field(entry));
    if (rules->goal != COST_LATENCY || subject->request->cells.allocators.count > 0 ||
        peak > limit_bound(rules->limits[COST_RSS], peak)) {
        return;
    }
    bool *wanted = memory_array(subject->plan.count, sizeof *wanted);
    wanted[0] = true;
    plan_keep(&subject->plan, wanted);
    free(wanted);
    warnings_add(subject->notes,
                 "Other allocators were not tried, as they seldom move a percentile. "
                 "--allocator " TUNE_ALLOCATORS " tries them.");
}

bool subject_fit_rules(struct subject *subject, struct rules *rules, struct error *error)
{
    const json_t *entry = subject_first_entry(subject);
    bool has_rate = entry_figure(entry, "requests_per_second") > 0;
    rules->counts_pss = subject_counts_pss(subject);
    rules->has_fixed_duration = json_is_true(json_object_get(entry, "fixed_duration"));
    if ((rules->goal == COST_LATENCY || rules->limits[COST_LATENCY].kind != LIMIT_NONE) &&
        !(entry_figure(entry, "latency_p99_ns") > 0)) {
        return FAIL(error,
                    "the load reported no 99th percentile; use wrk with --latency, ab, or hey with "
                    "100 requests or more, or end its output with a line such as "
                    "{\"latency_p99_ns\": 12000000}");
    }
    if (rules->has_fixed_duration && rules->goal == COST_TIME) {
        rules->goal = COST_THROUGHPUT;
    }
    if (rules->goal == COST_THROUGHPUT && !has_rate) {
        return FAIL(error, "the load reported no requests a second; use wrk, ab or hey, or end its "
                           "output with a line such as {\"requests_per_second\": 950}");
    }
    if (rules->has_fixed_duration && has_rate && rules->limits[COST_TIME].kind == LIMIT_RELATIVE) {
        rules->limits[COST_THROUGHPUT] = rules->limits[COST_TIME];
    }
    drop_allocators_for_latency(subject, rules);
    return true;
}

struct space subject_space(struct subject *subject, const struct rules *rules)
{
    const struct cell *cell = &subject->plan.cells[0];
    const json_t *entry = subject_first_entry(subject);
    struct space space = {subject->plan.count,
                          .collections = fmax(entry_figure(entry, "collections"), 0)};
    bool collects = strcmp(cell->collector->name, "off") != 0;
    space.has_thresholds =
        collects && (cell->is_program ? read_program_thresholds(entry, space.thresholds)
                                      : read_workload_thresholds(cell, space.thresholds));
    bool is_fixed = assignment_find(cell->settings, "freeze") ||
                    assignment_find(cell->defaults, "freeze") ||
                    json_is_true(json_object_get(entry, "freezes_itself"));
    bool can_freeze = collects && !is_fixed && cell_find_setting(cell, "freeze");
    space.can_freeze[FREEZE_AFTER_START] = can_freeze;
    space.can_freeze[FREEZE_FIRST_FORK] =
        can_freeze && cell->is_program && entry_figure(entry, "forks") > 0;
    space.can_freeze[FREEZE_READY] = can_freeze && subject->request->program.load;
    /* The garbage that it keeps has no bound. */
    space.can_freeze[FREEZE_EACH_FORK] = space.can_freeze[FREEZE_FIRST_FORK] &&
                                         entry_figure(entry, "forks") > 1 &&
                                         rules->lifetime == LIFETIME_RUN;
    if (cell->is_program) {
        fit_to_interpreter(subject, &space);
    }
    return space;
}
