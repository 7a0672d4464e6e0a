#include "harness/studies/gate/gate.h"

#include "allocators/clock.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool gate_open(struct gate *gate, struct error *error)
{
    gate->start_ns = clock_now_ns();
    snprintf(gate->study, sizeof gate->study, "regress-%llx-%x", (long long)gate->start_ns,
             getpid());
    return schedule_check(&gate->options.schedule, gate->obstacle, &gate->precision, error);
}

void gate_close(struct gate *gate)
{
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        for (size_t i = 0; i < gate->count; i++) {
            json_decref(gate->cells[i].counts[side]);
        }
        json_decref(gate->results[side]);
    }
    free(gate->cells);
}

void gate_tell(const struct gate *gate, const char *format, ...)
{
    if (!gate->show_step) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    char *text = text_format_list(format, arguments);
    va_end(arguments);
    gate->show_step(clock_now_ns() - gate->start_ns, text);
    free(text);
}

struct gated_cell *gate_add_cell(struct gate *gate, struct job base, struct job new)
{
    gate->cells = memory_resize(gate->cells, gate->count + 1, sizeof *gate->cells);
    struct gated_cell *cell = &gate->cells[gate->count];
    *cell = (struct gated_cell){{base, new}, {json_array(), json_array()}, .priority = DUE};
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        cell->jobs[side].results = gate->results[side];
        cell->jobs[side].index = gate->count;
    }
    gate->count++;
    return cell;
}

void gate_add_counts(struct gated_cell *cell, enum side side, const json_t *entry,
                     const char *const *keys)
{
    json_t *counts = json_object();
    for (; *keys; keys++) {
        if (json_object_get(entry, *keys)) {
            json_object_set(counts, *keys, json_object_get(entry, *keys));
        }
    }
    json_array_append_new(cell->counts[side], counts);
}

bool gate_judges(const struct gate *gate, bool (*test)(const struct criterion *criterion))
{
    const struct criteria *criteria = &gate->judging->criteria;
    for (size_t i = 0; i < criteria->count; i++) {
        if (test(&criteria->items[i])) {
            return true;
        }
    }
    return false;
}

/* The engine judges turns by the time of the whole run, so this comes after it. */
static void take_time_of_tests(json_t *entry)
{
    if (json_object_get(entry, "tests_time_ns")) {
        json_object_set(entry, "whole_time_ns", json_object_get(entry, "real_time"));
        entry_set_timing(entry, 1, entry_figure(entry, "tests_time_ns"),
                         entry_figure(entry, "tests_cpu_time_ns"), 1);
        json_object_del(entry, "tests_time_ns");
        json_object_del(entry, "tests_cpu_time_ns");
    }
}

static void keep_untimed_entries(const struct gate *gate, struct gated_cell *cell)
{
    for (struct job *job = cell->jobs; job < cell->jobs + SIDE_COUNT; job++) {
        json_t *counts = cell->counts[job - cell->jobs];
        for (size_t index = 0; index < json_array_size(counts); index++) {
            json_t *entry = cell_entry(job->cell);
            json_object_update(entry, json_array_get(counts, index));
            member_set_number(entry, "family_index", (double)job->index);
            member_set_number(entry, "repetition_index", (double)job->rounds++);
            member_set_text(entry, "study", gate->study);
            secrets_mask_json(gate->secrets, entry);
            json_array_append_new(results_entries(job->results), entry);
            job->first = job->first ? job->first : entry;
        }
        json_array_clear(counts);
    }
}

static void take_counts(struct study *study, const struct job_group *group, const struct job *job,
                        json_t *entry)
{
    (void)study;
    struct gated_cell *cell = group->context;
    json_t *counts = cell->counts[job - cell->jobs];
    if (json_array_size(counts) > 0) {
        json_object_update(entry, json_array_get(counts, 0));
        json_array_remove(counts, 0);
    }
    cell->priority = entry_failed(entry) ? SETTLED : cell->priority;
}

static bool has_time(const struct gate *gate)
{
    return clock_now_ns() - gate->start_ns < gate->options.time_limit_ns;
}

static bool wants_round(struct study *study, const struct job_group *group)
{
    const struct gated_cell *cell = group->context;
    return !cell->is_untimed && group_rounds(group) < cell->batch_end &&
           cell->priority >= (has_time(study->context) ? UNCLEAR : DUE);
}

/* Takes the cells of at least this priority. */
static bool run_batch(struct gate *gate, struct job_group *groups, enum priority least,
                      struct error *error)
{
    const struct gate_options *options = &gate->options;
    for (struct gated_cell *cell = gate->cells; cell < gate->cells + gate->count; cell++) {
        cell->batch_end =
            cell->priority >= least ? cell->jobs[SIDE_NEW].rounds + options->repetitions : 0;
        if (cell->recount && !gate->recount(gate, cell, error)) {
            return false;
        }
        cell->recount = false;
        if (cell->is_untimed) {
            keep_untimed_entries(gate, cell);
        }
    }
    struct study study = {
        .schedule = options->schedule.schedule,
        .wants_round = wants_round,
        .annotate = take_counts,
        .secrets = gate->secrets,
        .context = gate,
        .error = {"interrupted"},
    };
    bool ok = study_repeat(&study, groups, gate->count) || FAIL(error, "%s", study.error.message);
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        const json_t *entries = results_entries(gate->results[side]);
        for (size_t index = 0; index < json_array_size(entries); index++) {
            take_time_of_tests(json_array_get(entries, index));
        }
    }
    return ok;
}

/* A real program's entry may correct the name of its cell. */
static bool is_of_cell(const struct finding *finding, const struct gated_cell *cell)
{
    return strcmp(finding_cell_name(finding), member_text(cell->jobs[SIDE_NEW].first, "name")) == 0;
}

/* A program's longest pauses vary too much for a minute to bound them. */
static bool is_worth_narrowing(const struct comparison *comparison, const struct finding *finding)
{
    const struct metric *metric = finding->criterion->metric;
    return comparison->judging->criteria.purpose != JUDGING_REVISIONS ||
           comparison->judging->strictness != FAIL_ON_WORSE || metric->nature != METRIC_TIMED ||
           metric_is_speed(metric);
}

static void review_cell(struct gated_cell *cell, const struct comparison *comparison,
                        bool may_go_on, double precision)
{
    uint64_t worse_before = cell->worse;
    cell->worse = 0;
    cell->priority = SETTLED;
    for (size_t i = 0; i < comparison->count; i++) {
        const struct finding *finding = &comparison->findings[i];
        if (!finding->criterion || finding->is_of_suite || !is_of_cell(finding, cell)) {
            continue;
        }
        bool is_too_wide = metric_is_speed(finding->criterion->metric) &&
                           ratio_precision(finding->ratio) > precision;
        if (!finding->may_be_worse && !is_too_wide) {
            continue;
        }
        uint64_t bit = UINT64_C(1) << (finding->criterion - comparison->judging->criteria.items);
        bool is_count = comparison->judging->criteria.purpose == JUDGING_REVISIONS
                            ? criterion_needs_counting(finding->criterion) || cell->is_untimed
                            : criterion_is_instructions(finding->criterion);
        enum priority priority = SETTLED;
        if (finding->verdict == VERDICT_WORSE) {
            cell->worse |= bit;
            priority = worse_before & bit ? SETTLED : DUE;
            cell->recount |= is_count && priority == DUE && !cell->counts_every_round;
        } else if (may_go_on && (!is_count || cell->counts_every_round)) {
            priority = finding->looks_worse                      ? SUSPECT
                       : is_worth_narrowing(comparison, finding) ? UNCLEAR
                                                                 : SETTLED;
        }
        cell->priority = priority > cell->priority ? priority : cell->priority;
    }
}

static bool review(struct gate *gate, struct error *error)
{
    struct comparison comparison;
    bool compared = comparison_of_files(&comparison, gate->results[SIDE_BASE],
                                        gate->results[SIDE_NEW], gate->judging, error);
    for (size_t i = 0; compared && i < gate->count; i++) {
        struct gated_cell *cell = &gate->cells[i];
        review_cell(cell, &comparison,
                    has_time(gate) && cell->jobs[SIDE_NEW].rounds < gate->options.max_repetitions,
                    gate->precision);
    }
    comparison_free(&comparison);
    return compared;
}

static size_t count_from(const struct gate *gate, enum priority least)
{
    size_t count = 0;
    for (size_t i = 0; i < gate->count; i++) {
        count += gate->cells[i].priority >= least;
    }
    return count;
}

static bool run_batches(struct gate *gate, struct job_group *groups, struct error *error)
{
    static const char *const reasons[] = {
        [UNCLEAR] = " again (too noisy so far)",
        [SUSPECT] = " again (worse so far)",
        [DUE] = "",
    };
    enum priority least = DUE;
    do {
        size_t count = count_from(gate, least);
        if (gate->count == 0 || !gate->cells->is_untimed) {
            gate_tell(gate, "measuring %zu cell%s%s", count, count == 1 ? "" : "s", reasons[least]);
        }
        if (!run_batch(gate, groups, least, error) || !review(gate, error)) {
            return false;
        }
        least = count_from(gate, SUSPECT) ? SUSPECT : UNCLEAR;
    } while (count_from(gate, least));
    return true;
}

bool gate_run_batches(struct gate *gate, struct error *error)
{
    struct job_group *groups = memory_array(gate->count, sizeof *groups);
    for (size_t i = 0; i < gate->count; i++) {
        groups[i] = (struct job_group){gate->cells[i].jobs, SIDE_COUNT, .context = &gate->cells[i]};
        if (gate->obstacle && gate->options.schedule.schedule == SCHEDULE_AUTO) {
            evidence_add_obstacle(&groups[i].evidence, "%s", gate->obstacle);
        }
    }
    bool ok = run_batches(gate, groups, error);
    for (size_t i = 0; i < gate->count; i++) {
        evidence_free(&groups[i].evidence);
    }
    free(groups);
    return ok;
}
