#include "harness/tune/subject.h"

#include "allocators/clock.h"
#include "gc/collector.h"
#include "harness/measure/study.h"
#include "harness/system/interrupt.h"
#include "harness/tune/gauge.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char *const phase_names[] = {"warm-up", "search", "confirm"};
static const char *const freeze_values[FREEZE_COUNT] = {NULL, "on", "fork"};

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

bool subject_open(struct subject *subject, const struct subject_request *request,
                  const struct rules *rules, bool quiet, struct error *error)
{
    *subject = (struct subject){request, .progress = progress_create(0, quiet)};
    subject->needs_pauses =
        rules->goal == COST_PAUSE || rules->limits[COST_PAUSE].kind != LIMIT_NONE;
    if (request->command && !program_open(&subject->program, request->command, error)) {
        return false;
    }
    struct plan_request cells = request->cells;
    if (cells.allocators.count == 0) {
        cells.allocators = (struct text_list){{TUNE_ALLOCATORS}, 1};
    }
    const struct workload *program = request->command ? &subject->program.workload : NULL;
    if (!plan_build(&subject->plan, &cells, program, error) || !check_plan(subject, error)) {
        subject_close(subject);
        return false;
    }
    subject->results = study_results_create("tune");
    if (!program) {
        json_object_set_new(results_details(subject->results), "work",
                            worker_options_json(&request->worker));
    }
    return true;
}

void subject_close(struct subject *subject)
{
    json_decref(subject->results);
    plan_destroy(&subject->plan);
    if (subject->request->command) {
        program_close(&subject->program);
    }
}

static char *thresholds_text(const struct candidate *candidate)
{
    const int64_t *thresholds = candidate->thresholds;
    return text_format("%" PRId64 ":%" PRId64 ":%" PRId64, thresholds[0], thresholds[1],
                       thresholds[2]);
}

static bool create_cell(const struct subject *subject, const struct candidate *candidate,
                        struct cell *cell, struct error *error)
{
    const struct cell *base = &subject->plan.cells[candidate->allocator];
    struct assignment settings[CELL_MAX_SETTINGS + 3] = {{0}};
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
    struct cell_choice choice = {
        .workload = base->workload_path ? base->workload_path : base->workload->name,
        .allocator = base->allocator_path ? base->allocator_path : base->allocator->name,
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

char *subject_label(const struct subject *subject, const struct candidate *candidate)
{
    char *label = NULL;
    if (candidate->allocator != 0) {
        text_append(&label, "%s", subject->plan.cells[candidate->allocator].allocator_name);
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

static const json_t *first_entry(const struct subject *subject)
{
    return json_array_get(results_entries(subject->results), 0);
}

bool subject_counts_pss(const struct subject *subject)
{
    const struct program_options *options = &subject->request->program;
    return (options->load || options->duration_ns > 0) &&
           entry_figure(first_entry(subject), "peak_pss_bytes") > 0;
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

struct space subject_space(const struct subject *subject)
{
    const struct cell *cell = &subject->plan.cells[0];
    const json_t *entry = first_entry(subject);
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
    space.can_freeze[FREEZE_BEFORE_FORK] =
        can_freeze && cell->is_program && entry_figure(entry, "forks") > 0;
    return space;
}

/* One run, with the caps that apply to it. */
struct attempt {
    const struct subject *subject;
    const struct candidate *candidate;
    int64_t timeout_ns;
    int64_t memory_cap;
};

/* Why a run that succeeded is of no use, or NULL. */
static const char *flaw_of(const json_t *entry, const struct attempt *attempt)
{
    if (attempt->candidate->freeze == FREEZE_AFTER_START &&
        !json_object_get(entry, "freeze_file")) {
        return "the main module has no import to freeze after";
    }
    if (attempt->subject->needs_pauses && isnan(entry_figure(entry, "gc_share"))) {
        return "it takes the probe out of gc.callbacks, so its pauses are unknown";
    }
    return NULL;
}

static json_t *measure_program(const struct cell *cell, const struct attempt *attempt)
{
    const struct subject *subject = attempt->subject;
    struct program_options options = subject->request->program;
    options.program = &subject->program;
    options.timeout_ns = attempt->timeout_ns;
    options.memory_limit = attempt->memory_cap;
    /* The advice is then to replace the program's own call. */
    options.overrides = candidate_sets_thresholds(attempt->candidate) &&
                        json_object_get(first_entry(subject), "own_thresholds");
    json_t *entry = program_measure(cell, &options);
    const char *flaw = entry && !entry_failed(entry) ? flaw_of(entry, attempt) : NULL;
    if (flaw) {
        json_decref(entry);
        entry = cell_entry(cell);
        entry_set_failure(entry, flaw);
    }
    return entry;
}

static json_t *measure_workload(const struct cell *cell, const struct attempt *attempt)
{
    struct worker_options options = attempt->subject->request->worker;
    options.timeout_ns = attempt->timeout_ns;
    options.memory_limit = attempt->memory_cap;
    return worker_measure(cell, &options);
}

static json_t *measure_with_gauge(const struct cell *cell, const void *untyped)
{
    const struct attempt *attempt = untyped;
    struct gauge gauge = {0};
    if (!attempt->subject->request->uses_no_gauge) {
        gauge_start(&gauge);
    }
    json_t *entry = (cell->is_program ? measure_program : measure_workload)(cell, attempt);
    double gauge_ns = gauge_stop(&gauge);
    if (entry) {
        member_set_number(entry, "gauge_ns", gauge_ns);
    }
    return entry;
}

static int64_t lower_cap(double ordered, int64_t given)
{
    return ordered > 0 && (given == 0 || ordered < (double)given) ? (int64_t)ceil(ordered) : given;
}

/* A program's entry names its kind of failure; a worker's has only the message. */
static enum ending ending_of(const json_t *entry)
{
    const char *kind = member_text(entry, "failure");
    const char *message = *kind ? "" : member_text(entry, "error_message");
    if (strcmp(kind, FAILURE_MEMORY) == 0 || strstr(message, "out of memory")) {
        return RUN_OVER_MEMORY;
    }
    if (strcmp(kind, FAILURE_TIMEOUT) == 0 || strstr(message, "timed out")) {
        return RUN_OVER_TIME;
    }
    return entry_failed(entry) ? RUN_FAILED : RUN_SUCCEEDED;
}

static void read_sample(const json_t *entry, bool counts_pss, struct sample *sample)
{
    double time_ns = fmax(entry_figure(entry, "real_time"), 1);
    double cpu_ns = fmax(entry_figure(entry, "cpu_time"), 0);
    sample->ending = ending_of(entry);
    sample->costs[COST_TIME] = time_ns;
    sample->costs[COST_RSS] = fmax(entry_figure(entry, "peak_rss_bytes"), 1);
    sample->costs[COST_PAUSE] = fmax(entry_figure(entry, "pause_max_ns"), NO_PAUSE_NS);
    /* Processes that collect side by side can pause for longer than the run lasts. */
    double share = fmax(entry_figure(entry, "gc_time_ns"), 0) / fmax(time_ns, cpu_ns);
    sample->collector_share = share;
    sample->exit_share = fmax(entry_figure(entry, "exit_time_ns"), 0) / time_ns;
    sample->cpu_share = fmin(cpu_ns / time_ns, 1);
    sample->gauge_ns = entry_figure(entry, "gauge_ns");
    sample->total_rss = sample->costs[COST_RSS] + fmax(entry_figure(entry, "scratch_bytes"), 0);
    double pss = entry_figure(entry, "peak_pss_bytes");
    if (counts_pss && pss > 0) {
        sample->costs[COST_RSS] = pss;
    }
}

/* Only the two runs of a confirming pair share a study and an index, which is what pairs them. */
static void stamp(struct subject *subject, json_t *entry, enum phase phase)
{
    size_t run = json_array_size(results_entries(subject->results)) - 1;
    size_t index = phase == PHASE_CONFIRM ? subject->confirming_runs++ / 2 : run;
    char *study = text_format("%s-%s", member_text(entry, "study"), phase_names[phase]);
    member_set_text(entry, "study", study);
    member_set_number(entry, "repetition_index", (double)index);
    member_set_text(entry, "tune_phase", phase_names[phase]);
    free(study);
    /* A freeze is a setting of its workload, but changes none of the work. */
    json_object_set(entry, "work", json_object_get(first_entry(subject), "work"));
}

static void announce(struct subject *subject, const struct run_order *order)
{
    char *label = subject_label(subject, &order->candidate);
    char *step = text_format("%s: %s", phase_names[order->phase], label);
    subject->progress.total = subject->progress.done + order->runs_left;
    progress_step(&subject->progress, step, -1);
    free(step);
    free(label);
}

static int64_t count_runs(const json_t *entries, const struct cell *cell)
{
    json_t *blank = cell_entry(cell);
    int64_t count = 0;
    for (size_t index = 0; index < json_array_size(entries); index++) {
        count += strcmp(member_text(json_array_get(entries, index), "name"),
                        member_text(blank, "name")) == 0;
    }
    json_decref(blank);
    return count;
}

bool subject_run(void *context, const struct run_order *order, struct sample *sample)
{
    struct subject *subject = context;
    const struct subject_request *request = subject->request;
    json_t *entries = results_entries(subject->results);
    size_t count = json_array_size(entries);
    struct cell cell;
    if (interrupted() || !create_cell(subject, &order->candidate, &cell, &subject->error)) {
        return false;
    }
    announce(subject, order);
    struct attempt attempt = {subject, &order->candidate,
                              lower_cap(order->timeout_ns, request->timeout_ns),
                              lower_cap(order->memory_cap, request->memory_limit)};
    struct study study = {
        .cells = &cell,
        .cell_count = 1,
        .repetitions = count_runs(entries, &cell) + 1,
        .measure = measure_with_gauge,
        .options = &attempt,
        .results = subject->results,
        .quiet = true,
    };
    int64_t start_ns = clock_now_ns();
    study_run(&study, &(struct error){""}); /* with no path, it cannot fail */
    sample->elapsed_ns = (double)(clock_now_ns() - start_ns);
    cell_destroy(&cell);
    json_t *entry = json_array_get(entries, count);
    if (entry) {
        stamp(subject, entry, order->phase);
        member_set_number(entry, "timeout_ns", (double)attempt.timeout_ns);
        member_set_number(entry, "memory_cap_bytes", attempt.memory_cap ? attempt.memory_cap : NAN);
        read_sample(entry, subject_counts_pss(subject), sample);
    }
    return entry != NULL;
}
