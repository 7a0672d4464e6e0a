#include "harness/measure/study.h"

#include "allocators/clock.h"
#include "harness/measure/round.h"
#include "harness/system/interrupt.h"
#include "results/compare/criteria.h"
#include "results/files/text_file.h"
#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FIELD(member) offsetof(struct schedule_options, member)

static const char *const schedules[] = {"auto", "turns", "apart", NULL};

const struct setting schedule_flags[] = {
    {"schedule", SETTING_CHOICE, FIELD(schedule), "HOW", "auto", .choices = schedules,
     .help = "turns: compared runs share one processor, some milliseconds each; apart: one after "
             "another; auto: turns where they are sound"},
    {"precision", SETTING_TEXT, FIELD(precision), "PERCENT",
     .help = "go on repeating, as long as time allows, until every time ratio is known to within "
             "this, such as 1%"},
    {0},
};

bool schedule_check(const struct schedule_options *options, const char *obstacle, double *precision,
                    struct error *error)
{
    *precision = INFINITY;
    if (options->precision && !percentage_parse(options->precision, precision, error)) {
        return FAIL(error, "--precision %s", error->message);
    }
    if (*precision == 0) {
        return FAIL(error, "--precision must be more than 0%%");
    }
    return !obstacle || options->schedule != SCHEDULE_TURNS ||
           FAIL(error, "--schedule turns cannot be had: %s", obstacle);
}

int64_t group_rounds(const struct job_group *group)
{
    int64_t rounds = INT64_MAX;
    for (const struct job *job = group->jobs; job < group->jobs + group->count; job++) {
        rounds = !job->has_failed && job->rounds < rounds ? job->rounds : rounds;
    }
    return rounds;
}

static void count_entry(struct job *job, const json_t *entry)
{
    job->first = job->first ? job->first : entry;
    job->rounds++;
    job->has_failed |= entry_failed(entry);
}

void job_resume(struct job *job)
{
    char *name = text_as_utf8(job->cell->name);
    const json_t *entries = results_entries(job->results);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        if (strcmp(entry_planned_name(json_array_get(entries, index)), name) == 0) {
            count_entry(job, json_array_get(entries, index));
        }
    }
    free(name);
}

static void mask(const struct study *study, json_t *value)
{
    if (study->secrets) {
        secrets_mask_json(study->secrets, value);
    }
}

static void stamp(const struct study *study, const struct job *job, json_t *entry)
{
    json_t *details = results_details(job->results);
    char host[256] = "";
    gethostname(host, sizeof host - 1);
    member_set_number(entry, "family_index", (double)job->index);
    member_set_number(entry, "per_family_instance_index", 0);
    member_set_number(entry, "repetitions",
                      fmax((double)study->repetitions, (double)job->rounds + 1));
    member_set_number(entry, "repetition_index", (double)job->rounds);
    member_set_text(entry, "study", member_text(details, "study"));
    member_set_text(entry, "host", host);
    if (*member_text(entry, "allocator_version") && !entry_failed(entry)) {
        member_set_text(json_object_get(details, "libraries"), member_text(entry, "allocator"),
                        member_text(entry, "allocator_version"));
    }
}

void study_record(struct study *study, const struct job_group *group,
                  struct measurement *measurement, enum schedule schedule)
{
    struct job *job = measurement->job;
    if (measurement->is_fatal) {
        study->has_failed = true;
        study->error = measurement->error;
    }
    if (study->has_failed) {
        return;
    }
    json_t *entry = json_incref(measurement->entry);
    struct error error;
    if (job->executor->extend && !job->executor->extend(job, entry, &error)) {
        json_decref(entry);
        if (interrupted()) {
            return;
        }
        entry = cell_entry(job->cell);
        entry_set_failure(entry, FAILURE_PROGRAM, error.message);
    }
    stamp(study, job, entry);
    member_set_text(entry, "schedule", schedules[schedule]);
    if (group->evidence.obstacle) {
        member_set_text(entry, "schedule_reason", group->evidence.obstacle);
    }
    if (schedule == SCHEDULE_TURNS && job->alone.time_ns > 0) {
        member_set_number(entry, "alone_time_ns", round(job->alone.time_ns));
    }
    if (study->annotate) {
        study->annotate(study, group, job, entry);
    }
    mask(study, entry);
    json_array_append_new(results_entries(job->results), entry);
    count_entry(job, entry);
    if (entry_failed(entry) && !group->keeps_first_runs) {
        progress_fail(&study->progress, job->cell->name, member_text(entry, "error_message"));
    }
    study->has_failed = !journal_add(&study->journal, entry, &study->error);
}

/* Keeps a new results file readable while the study runs, at no more than 2% of its time. */
static void checkpoint(struct study *study)
{
    int64_t start = clock_now_ns();
    if (study->next_checkpoint_ns && start >= study->next_checkpoint_ns &&
        json_array_size(results_entries(study->results)) > 0) {
        /* The journal has it all; a failure here shows again at the end. */
        results_write(study->results, study->path, &(struct error){""});
        study->next_checkpoint_ns = start + 50 * (clock_now_ns() - start);
    }
}

/* Of the rounds that are certain to come. A group that has had none is taken to be like the mean.
 */
static void estimate_progress(struct study *study, const struct job_group *groups, size_t count)
{
    double known_ns = 0;
    double unknown_runs = 0;
    double timed_ns = 0;
    double timed_runs = 0;
    study->progress.total = study->progress.done;
    for (const struct job_group *group = groups; group < groups + count; group++) {
        for (const struct job *job = group->jobs; job < group->jobs + group->count; job++) {
            double left = job->has_failed ? 0 : fmax((double)(study->repetitions - job->rounds), 0);
            study->progress.total += (size_t)left;
            known_ns += left * group->round_ns / (double)group->count;
            unknown_runs += group->round_ns > 0 ? 0 : left;
        }
        timed_ns += group->round_ns;
        timed_runs += group->round_ns > 0 ? (double)group->count : 0;
    }
    study->progress.remaining_ns =
        timed_runs > 0 ? known_ns + unknown_runs * timed_ns / timed_runs : 0;
    study->progress.deadline_ns =
        study->latest_end_ns ? study->started_ns + study->latest_end_ns : 0;
}

bool study_repeat(struct study *study, struct job_group *groups, size_t count)
{
    for (bool has_measured = true; has_measured;) {
        has_measured = false;
        for (struct job_group *group = groups; group < groups + count; group++) {
            if (study->has_failed || interrupted() || group_rounds(group) == INT64_MAX ||
                !study->wants_round(study, group)) {
                continue;
            }
            checkpoint(study);
            if (study->repetitions > 0) {
                estimate_progress(study, groups, count);
            }
            round_measure(study, group);
            has_measured = true;
        }
    }
    return !study->has_failed && !interrupted();
}

bool study_open(struct study *study)
{
    study->load = load_read();
    interrupt_catch();
    study->started_ns = clock_now_ns();
    study->next_checkpoint_ns = study->path && access(study->path, F_OK) != 0;
    json_object_set_new(results_details(study->results), "complete", json_false());
    mask(study, results_details(study->results));
    study->has_failed = !journal_open(&study->journal, study->path, study->results, &study->error);
    return !study->has_failed;
}

static void say_what_is_kept(struct study *study)
{
    const struct journal *journal = &study->journal;
    struct error *error = &study->error;
    size_t count = json_array_size(results_entries(study->results));
    if (journal->count == count) {
        error_format(error, "%s; what had finished is in %s", error->message, journal->path);
    } else if (journal->count > 0) {
        error_format(error,
                     "%s; of %zu measurements, the last was not saved, and the others are in %s",
                     error->message, count, journal->path);
    } else {
        error_format(error, "%s; the figures were not saved", error->message);
    }
}

bool study_close(struct study *study, bool is_complete)
{
    member_set_number(results_details(study->results), "other_load", load_of_others(study->load));
    progress_clear(&study->progress);
    json_object_set_new(results_details(study->results), "complete", json_boolean(is_complete));
    mask(study, results_details(study->results));
    /* A study that stopped before anything had finished leaves earlier results alone. */
    bool has_nothing = !is_complete && json_array_size(results_entries(study->results)) == 0;
    bool is_saved =
        !study->has_failed &&
        (!study->path || has_nothing || results_write(study->results, study->path, &study->error));
    /* A study that could not open its journal has measured nothing. */
    study->is_unsaved = !is_saved && !has_nothing && (study->journal.stream || !study->has_failed);
    if (study->is_unsaved) {
        say_what_is_kept(study);
    }
    journal_close(&study->journal, is_saved || has_nothing || study->journal.count == 0);
    return is_saved;
}
