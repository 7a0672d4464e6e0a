#include "harness/tune/rounds.h"

#include "allocators/clock.h"
#include "harness/measure/round.h"
#include "harness/python/run/notes.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Of a round's memory: candidates may take this much more than the defaults. */
#define MEMORY_HEADROOM 1.5

static const char *const phase_names[] = {"warm-up", "search", "confirm", "proof"};

struct tuning_round {
    const struct tuning *tuning;
    const struct run_order *orders;
    enum phase phase;
    struct cell cells[TUNING_MAX_ROUND];
    struct job jobs[TUNING_MAX_ROUND];
    struct program_options programs[TUNING_MAX_ROUND];
};

/* Under a load of a fixed time, a faster server has more requests to fail. */
static double failure_rate(const json_t *entry)
{
    bool is_share = strcmp(entry_speed_field(entry), "requests_per_second") == 0;
    return entry_figure(entry, "request_errors") /
           (is_share ? entry_figure(entry, "requests_per_second") : 1);
}

static bool fails_more_requests(const json_t *entry, const struct tuning *tuning)
{
    const struct subject *subject = tuning->context;
    double most = 0;
    for (size_t index = 0; index < tuning->sample_count; index++) {
        if (tuning->samples[index].trial == TUNING_DEFAULTS) {
            most =
                fmax(most, failure_rate(json_array_get(results_entries(subject->results), index)));
        }
    }
    return failure_rate(entry) > most;
}

static bool lacks_request_figures(const json_t *entry, const json_t *first)
{
    static const char *const fields[] = {"latency_p99_ns", "requests_per_second"};
    bool lacks = false;
    for (size_t index = 0; index < COUNT_OF(fields); index++) {
        lacks |=
            entry_figure(first, fields[index]) > 0 && !(entry_figure(entry, fields[index]) > 0);
    }
    return lacks;
}

/* Against the defaults' first run with as many loads. */
static bool has_other_output(const json_t *entry, const struct tuning *tuning)
{
    const struct subject *subject = tuning->context;
    for (size_t index = 0; index < tuning->sample_count; index++) {
        const struct sample *sample = &tuning->samples[index];
        const json_t *other = json_array_get(results_entries(subject->results), index);
        if (sample->trial == TUNING_DEFAULTS && sample->phase != PHASE_PROOF &&
            sample->loads == entry_figure(entry, "iterations")) {
            return strcmp(member_text(entry, "output_hash"), member_text(other, "output_hash")) !=
                   0;
        }
    }
    return false;
}

/* Why a program's run that succeeded is of no use, or NULL. */
static const char *flaw_of(const json_t *entry, const struct tuning *tuning, const struct job *job,
                           const struct candidate *candidate)
{
    const struct subject *subject = tuning->context;
    const struct program_options *options = job->options;
    const json_t *first = subject_first_entry(subject);
    if (!options->prolonged_ns && has_other_output(entry, tuning)) {
        return job->index == TUNING_DEFAULTS
                   ? "its output differs from run to run, so --same-output cannot be had; it may "
                     "print a time, or depend on PYTHONHASHSEED"
                   : "its output differs from that of the defaults";
    }
    if (lacks_request_figures(entry, first)) {
        return "the load did not report the latency or the rate of its requests";
    }
    if (job->index != TUNING_DEFAULTS && fails_more_requests(entry, tuning)) {
        return "more of its requests failed than with the defaults";
    }
    if (options->deployed_over) {
        return deployment_flaw(&subject->deployment, candidate,
                               space_acting_thresholds(&tuning->space), entry);
    }
    if (candidate->freeze != FREEZE_UNCHANGED && !json_object_get(entry, "froze")) {
        return why_nothing_froze((enum freeze_point)program_collector_choice(job->cell).freeze);
    }
    if (json_object_get(entry, "partly_probed")) {
        return "one of its Python processes cannot be given settings; `profile` names it";
    }
    if (subject->needs_pauses && isnan(entry_figure(entry, "gc_share"))) {
        return "it takes the probe out of gc.callbacks, so its pauses are unknown";
    }
    return NULL;
}

/* The runs of a round share a study and an index, which is what pairs them. */
static void annotate(struct study *study, const struct job_group *group, const struct job *job,
                     json_t *entry)
{
    (void)study;
    const struct tuning_round *round = group->context;
    const struct subject *subject = round->tuning->context;
    const struct candidate *candidate = &round->orders[job - round->jobs].candidate;
    const char *flaw = job->cell->is_program && !entry_failed(entry)
                           ? flaw_of(entry, round->tuning, job, candidate)
                           : NULL;
    if (flaw) {
        entry_set_failure(entry, FAILURE_PROGRAM, flaw);
    }
    char *name = text_format("%s-%s", member_text(entry, "study"), phase_names[round->phase]);
    member_set_text(entry, "study", name);
    free(name);
    member_set_number(entry, "repetition_index", (double)round->tuning->round_count);
    member_set_text(entry, "tune_phase", phase_names[round->phase]);
    member_set_number(entry, "timeout_ns", (double)job->timeout_ns);
    member_set_number(entry, "memory_cap_bytes",
                      job->memory_limit ? (double)job->memory_limit : NAN);
    /* Fields of format 1; no time is corrected. */
    member_set_number(entry, "gauge_ns", NAN);
    member_set_number(entry, "corrected_time_ns", rint(entry_figure(entry, "real_time")));
    /* A freeze is a setting of its workload, but changes none of the work. */
    json_object_set(entry, "work", json_object_get(subject_first_entry(subject), "work"));
}

static int64_t lower_cap(double ordered, int64_t given)
{
    return ordered > 0 && (given == 0 || ordered < (double)given) ? (int64_t)ceil(ordered) : given;
}

/* The candidate then gets its settings only as the user will give them. */
static bool deploy(struct subject *subject, const struct tuning *tuning,
                   const struct candidate *candidate, struct program_options *program)
{
    const struct deployment_request request = {
        candidate,
        space_acting_thresholds(&tuning->space),
        subject->program.command,
        program_obstacle(program) != NULL,
        subject_first_entry(subject),
        subject_entry(subject, tuning, tuning_find_trial(tuning, candidate))};
    struct deployment *deployment = &subject->deployment;
    if (!candidates_equal(&deployment->candidate, candidate)) {
        deployment_close(deployment);
    }
    if (!deployment->is_open && !deployment_open(deployment, &request, &subject->study.error)) {
        subject->study.has_failed = true;
        return false;
    }
    program->overrides = false;
    program->deployed_over = &subject->plan.cells[candidate->allocator];
    program->variables = &deployment->variables;
    program->preload = deployment->preload;
    return true;
}

static bool add_job(struct subject *subject, struct tuning_round *round, size_t index)
{
    const struct subject_request *request = subject->request;
    const struct run_order *order = &round->orders[index];
    struct cell *cell = &round->cells[index];
    if (!subject_create_cell(subject, &order->candidate, cell, &subject->study.error)) {
        subject->study.has_failed = true;
        return false;
    }
    struct program_options *program = &round->programs[index];
    *program = request->program;
    program->program = &subject->program;
    program->is_candidate = true;
    program->prolonged_ns = program_obstacle(program) ? (int64_t)order->prolonged_ns : 0;
    program->loads = round->tuning->loads_of_a_run;
    /* The advice is then to replace the program's own call. */
    program->overrides = candidate_sets_thresholds(&order->candidate) &&
                         json_object_get(subject_first_entry(subject), "own_thresholds");
    if (cell->is_program && (round->phase == PHASE_CONFIRM || round->phase == PHASE_PROOF) &&
        tuning_find_trial(round->tuning, &order->candidate) != TUNING_DEFAULTS &&
        !deploy(subject, round->tuning, &order->candidate, program)) {
        cell_destroy(cell);
        return false;
    }
    struct job *job = &round->jobs[index];
    *job = cell->is_program ? program_job(cell, program) : worker_job(cell, &request->worker);
    job->timeout_ns = lower_cap(order->timeout_ns, request->timeout_ns);
    job->memory_limit = lower_cap(order->memory_cap, request->memory_limit);
    job->results = subject->results;
    job->expected_ns = order->expected_ns;
    job->index = tuning_find_trial(round->tuning, &order->candidate);
    for (size_t earlier = 0; earlier < index; earlier++) { /* new trials are numbered in order */
        job->index += job->index == round->jobs[earlier].index;
    }
    if (job->index == TUNING_DEFAULTS) {
        job->alone = subject->defaults.alone;
    }
    return true;
}

/* The collection that follows freeze=ready has nothing to examine, so it does not count. */
static void read_collections(const json_t *entry, struct sample *sample)
{
    const json_t *rows = json_object_get(entry, "processes");
    bool is_ready = strcmp(member_text(json_object_get(entry, "settings"), "freeze"), "ready") == 0;
    for (size_t index = 0; index < (rows ? json_array_size(rows) : 1); index++) {
        const json_t *row = rows ? json_array_get(rows, index) : entry;
        const json_t *full =
            json_array_get(json_object_get(row, "collections"), GENERATION_COUNT - 1);
        sample->collections = fmax(sample->collections, entry_figure(row, "collections"));
        sample->full_collections =
            fmax(sample->full_collections, json_number_value(full) - is_ready);
    }
    const json_t *pauses =
        json_array_get(json_object_get(entry, "pauses_by_generation"), GENERATION_COUNT - 1);
    sample->full_pause_ns = fmax(entry_figure(pauses, "max_ns"), 0);
}

static void read_lifetime(const json_t *entry, struct sample *sample)
{
    const json_t *steady = json_object_get(entry, "steady");
    sample->loads = entry_is_program(entry) ? fmax(entry_figure(entry, "iterations"), 1) : 1;
    sample->loads_until_full_collection =
        fmax(entry_figure(entry, "loads_until_full_collection"), 0);
    sample->growth = fmax(entry_figure(entry, "growth_bytes"), 0) * sample->loads;
    /* A workload without the field has an end by nature. */
    sample->is_steady = steady ? json_is_true(steady)
                               : !entry_is_program(entry) ||
                                     json_is_true(json_object_get(entry, "memory_is_level"));
    read_collections(entry, sample);
}

static void read_sample(const json_t *entry, bool counts_pss, struct sample *sample)
{
    static const enum ending endings[FAILURE_COUNT] = {
        [FAILURE_NONE] = RUN_SUCCEEDED,     [FAILURE_PROGRAM] = RUN_FAILED,
        [FAILURE_NOT_PYTHON] = RUN_FAILED,  [FAILURE_ALLOCATOR] = RUN_FAILED,
        [FAILURE_MEMORY] = RUN_OVER_MEMORY, [FAILURE_TIMEOUT] = RUN_OVER_TIME,
        [FAILURE_LOAD] = RUN_FAILED,
    };
    double time_ns = fmax(entry_figure(entry, "real_time"), 1);
    double cpu_ns = fmax(entry_figure(entry, "cpu_time"), 0);
    sample->ending = endings[entry_failure(entry)];
    sample->costs[COST_TIME] = time_ns;
    sample->costs[COST_RSS] = fmax(entry_figure(entry, "peak_rss_bytes"), 1);
    sample->costs[COST_PAUSE] = fmax(entry_figure(entry, "pause_max_ns"), NO_PAUSE_NS);
    sample->costs[COST_LATENCY] = fmax(entry_figure(entry, "latency_p99_ns"), NO_FIGURE);
    double rate = entry_figure(entry, "requests_per_second");
    sample->costs[COST_THROUGHPUT] = rate > 0 ? 1e9 / rate : NO_FIGURE;
    read_lifetime(entry, sample);
    double share = entry_figure(entry, "gc_share");
    double pauses_ns =
        fmax(entry_figure(entry, "gc_time_ns"), 0) * fmin(entry_figure(entry, "own_share"), 1);
    sample->collector_share = isnan(share) ? pauses_ns / fmax(time_ns, cpu_ns) : share;
    sample->exit_share = fmax(entry_figure(entry, "exit_time_ns"), 0) / time_ns;
    sample->total_rss = sample->costs[COST_RSS] + fmax(entry_figure(entry, "scratch_bytes"), 0);
    double pss = entry_figure(entry, "peak_pss_bytes");
    if (counts_pss && pss > 0) {
        sample->costs[COST_RSS] = pss;
    }
}

/* Until the engine knows that turns are sound, each run is a round of its own. */
static size_t round_size(const struct subject *subject, const struct sample *defaults)
{
    const struct evidence *evidence = &subject->group.evidence;
    if (!round_wants_turns(&subject->study, evidence) || !evidence_is_enough(evidence)) {
        return 1;
    }
    double fitting = round_memory_limit(&subject->study) / (MEMORY_HEADROOM * defaults->total_rss);
    return (size_t)fmin(fmax(fitting, 2), TUNING_MAX_ROUND);
}

static bool wants_round(struct study *study, const struct job_group *group)
{
    (void)study;
    return group_rounds(group) == 0;
}

size_t rounds_run(struct tuning *tuning, const struct run_order *orders, size_t count,
                  enum phase phase, struct sample *samples)
{
    struct subject *subject = tuning->context;
    struct study *study = &subject->study;
    struct tuning_round *round = memory_array(1, sizeof *round);
    *round = (struct tuning_round){tuning, orders, .phase = phase};
    struct job_group *group = &subject->group;
    group->jobs = round->jobs;
    group->context = round;
    for (group->count = 0; group->count < count && add_job(subject, round, group->count);) {
        group->count++;
    }
    study->wants_round = wants_round;
    study->annotate = annotate;
    study->progress.phase = phase_names[phase];
    study->progress.total = study->progress.done + tuning_runs_left(tuning);
    int64_t start_ns = clock_now_ns();
    study_repeat(study, group, 1);

    /* The round's time is shared out as the runs' own times are; one that failed has none. */
    double elapsed_ns = (double)(clock_now_ns() - start_ns);
    double own_ns = 0;
    size_t filled = 0;
    for (; filled < group->count && round->jobs[filled].first; filled++) {
        read_sample(round->jobs[filled].first, subject_counts_pss(subject), &samples[filled]);
        own_ns += samples[filled].costs[COST_TIME];
    }
    for (size_t index = 0; index < group->count; index++) {
        samples[index].elapsed_ns = elapsed_ns * samples[index].costs[COST_TIME] / fmax(own_ns, 1);
        subject->defaults =
            round->jobs[index].index == TUNING_DEFAULTS ? round->jobs[index] : subject->defaults;
        cell_destroy(&round->cells[index]);
    }
    tuning->discarded_runs = (size_t)group->runs - tuning->sample_count - filled;
    tuning->round_size = round_size(subject, tuning->sample_count ? tuning->samples : samples);
    free(round);
    return filled;
}
