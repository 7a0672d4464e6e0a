#include "harness/measure/study.h"

#include "allocators/clock.h"
#include "harness/cli/command.h"
#include "harness/measure/journal.h"
#include "harness/measure/progress.h"
#include "harness/system/interrupt.h"
#include "results/files/text_file.h"
#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct cell_state {
    int64_t done; /* repetitions */
    bool has_failed;
    double last_ns; /* how long its latest repetition took; 0 if there was none */
};

struct session {
    const struct study *study;
    struct cell_state *states;
    struct journal journal;
    struct progress progress;
    int64_t next_checkpoint_ns; /* 0: the path holds earlier results, which stay until the end */
};

void entry_set_timing(json_t *entry, int64_t iterations, double real_ns, double cpu_ns,
                      double items)
{
    member_set_number(entry, "threads", 1);
    member_set_number(entry, "iterations", (double)iterations);
    json_object_set_new(entry, "real_time", json_real(real_ns));
    json_object_set_new(entry, "cpu_time", json_real(cpu_ns));
    member_set_text(entry, "time_unit", "ns");
    member_set_number(entry, "items", items);
    member_set_number(entry, "items_per_second", real_ns > 0 ? items * 1e9 / real_ns : NAN);
}

/* With no times at all: Google Benchmark's compare.py would take zeros for a result. */
void entry_set_failure(json_t *entry, const char *message)
{
    json_object_set_new(entry, "error_occurred", json_true());
    member_set_text(entry, "error_message", message);
}

json_t *study_results_resume(const char *path, struct error *error)
{
    return journal_exists(path) ? journal_read(path, error) : results_read(path, error);
}

static struct cell_state *read_states(const struct study *study)
{
    struct cell_state *states = memory_array(study->cell_count, sizeof *states);
    json_t *places = json_object();
    for (size_t index = 0; index < study->cell_count; index++) {
        char *name = text_as_utf8(study->cells[index].name);
        json_object_set_new(places, name, json_integer((json_int_t)index));
        free(name);
    }
    const json_t *entries = results_entries(study->results);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        const json_t *entry = json_array_get(entries, index);
        const json_t *place = json_object_get(places, member_text(entry, "name"));
        if (place) {
            states[json_integer_value(place)].done++;
            states[json_integer_value(place)].has_failed |= entry_failed(entry);
        }
    }
    json_decref(places);
    return states;
}

static int64_t repetitions_left(const struct study *study, const struct cell_state *state)
{
    return state->has_failed || state->done > study->repetitions ? 0
                                                                 : study->repetitions - state->done;
}

/* A cell that has not run yet is taken to be as long as the mean of those that have. */
static double remaining_ns(const struct session *session)
{
    double known_ns = 0;
    double unknown_repetitions = 0;
    double sum_ns = 0;
    double timed = 0;
    for (size_t index = 0; index < session->study->cell_count; index++) {
        const struct cell_state *state = &session->states[index];
        double left = (double)repetitions_left(session->study, state);
        known_ns += left * state->last_ns;
        unknown_repetitions += state->last_ns > 0 ? 0 : left;
        sum_ns += state->last_ns;
        timed += state->last_ns > 0;
    }
    return timed > 0 ? known_ns + unknown_repetitions * sum_ns / timed : -1;
}

static void stamp(const struct study *study, json_t *entry, size_t cell, int64_t round)
{
    json_t *details = results_details(study->results);
    char host[256] = "";
    gethostname(host, sizeof host - 1);
    member_set_number(entry, "family_index", (double)cell);
    member_set_number(entry, "per_family_instance_index", 0);
    member_set_number(entry, "repetitions", (double)study->repetitions);
    member_set_number(entry, "repetition_index", (double)round);
    member_set_text(entry, "study", member_text(details, "study"));
    member_set_text(entry, "host", host);
    if (*member_text(entry, "allocator_version") && !entry_failed(entry)) {
        member_set_text(json_object_get(details, "libraries"), member_text(entry, "allocator"),
                        member_text(entry, "allocator_version"));
    }
}

/* Keeps a new results file readable while the study runs, at no more than 2% of its time. */
static void checkpoint(struct session *session)
{
    int64_t start = clock_now_ns();
    if (session->next_checkpoint_ns && start >= session->next_checkpoint_ns &&
        session->progress.done < session->progress.total) {
        /* The journal has it all; a failure here shows again at the end. */
        results_write(session->study->results, session->study->path, &(struct error){""});
        session->next_checkpoint_ns = start + 50 * (clock_now_ns() - start);
    }
}

static bool measure_one(struct session *session, size_t index, struct error *error)
{
    const struct study *study = session->study;
    const struct cell *cell = &study->cells[index];
    struct cell_state *state = &session->states[index];
    bool is_special = state->done == 0 && study->measure_first;
    progress_step(&session->progress, cell->name, remaining_ns(session));
    int64_t start = clock_now_ns();
    json_t *entry = (is_special ? study->measure_first : study->measure)(cell, study->options);
    if (!entry) {
        return true;
    }
    state->last_ns = (double)(clock_now_ns() - start);
    stamp(study, entry, index, state->done++);
    json_array_append_new(results_entries(study->results), entry);
    if (entry_failed(entry)) {
        session->progress.total -= (size_t)repetitions_left(study, state);
        state->has_failed = true;
        progress_clear(&session->progress);
        if (!study->quiet) {
            complain("%s failed: %s", cell->name, member_text(entry, "error_message"));
        }
    }
    if (!journal_add(&session->journal, entry, error)) {
        return false;
    }
    checkpoint(session);
    return true;
}

/* The machine's speed changes from second to second, so the cells of one workload, which are
 * compared with each other, stay close in time. The first round goes in the plan's order, which is
 * then that of the file; in later ones each workload's cells are shuffled. */
static void order_round(const struct study *study, int64_t round, size_t *order)
{
    struct random random = {(uint64_t)round};
    size_t first = 0;
    for (size_t index = 0; index < study->cell_count; index++) {
        if (strcmp(study->cells[index].workload_name, study->cells[first].workload_name) != 0) {
            first = index;
        }
        size_t place = round == 0 ? index : first + random_below(&random, index - first + 1);
        order[index] = order[place];
        order[place] = index;
    }
}

static bool measure_rounds(struct session *session, struct error *error)
{
    const struct study *study = session->study;
    size_t *order = memory_array(study->cell_count, sizeof *order);
    bool is_saving = true;
    for (int64_t round = 0; round < study->repetitions && is_saving && !interrupted(); round++) {
        order_round(study, round, order);
        for (size_t turn = 0; turn < study->cell_count && is_saving && !interrupted(); turn++) {
            const struct cell_state *state = &session->states[order[turn]];
            if (state->done == round && !state->has_failed) {
                is_saving = measure_one(session, order[turn], error);
            }
        }
    }
    progress_clear(&session->progress);
    free(order);
    return is_saving;
}

bool study_run(const struct study *study, struct error *error)
{
    struct session session = {study, .states = read_states(study)};
    size_t steps = 0;
    for (size_t index = 0; index < study->cell_count; index++) {
        steps += (size_t)repetitions_left(study, &session.states[index]);
    }
    session.progress = progress_create(steps, study->quiet);
    session.next_checkpoint_ns = study->path && access(study->path, F_OK) != 0;
    interrupt_catch();
    json_t *details = results_details(study->results);
    json_object_set_new(details, "complete", json_false());

    bool is_saved = journal_open(&session.journal, study->path, study->results, error) &&
                    measure_rounds(&session, error);
    json_object_set_new(details, "complete", json_boolean(is_saved && !interrupted()));
    /* Interrupted before anything had finished, a study leaves earlier results alone. */
    bool has_nothing = interrupted() && json_array_size(results_entries(study->results)) == 0;
    if (is_saved && study->path && !has_nothing) {
        is_saved = results_write(study->results, study->path, error);
    }
    if (!is_saved && session.journal.stream) {
        error_format(error, "%s; what had finished is in %s", error->message, session.journal.path);
    }
    journal_close(&session.journal, is_saved);
    free(session.states);
    return is_saved;
}
