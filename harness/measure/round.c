#include "harness/measure/round.h"

#include "allocators/clock.h"
#include "harness/measure/turns.h"
#include "harness/system/available_memory.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>

#define USABLE_MEMORY_SHARE 0.7

enum {
    MOST_TRIES = 10,
    FEWEST_TURNS = 3,
    SHORTEST_TURN_NS = 1000000,
};

struct round {
    struct study *study;
    struct job_group *group;
    struct measurement *measurements; /* of the jobs that have no entry for this round yet */
    size_t count;
};

double round_memory_limit(const struct study *study)
{
    double usable = USABLE_MEMORY_SHARE * (double)memory_available();
    double given = study->memory_limit ? (double)study->memory_limit : INFINITY;
    return usable > 0 ? fmin(usable, given) : given;
}

/* The first round goes in the plan's order, which is then that of the file. Each odd round is the
 * one before it backwards, so that a steady drift favours no job. */
static void choose_order(struct round *round, int64_t number)
{
    const struct job_group *group = round->group;
    struct job **order = memory_array(group->count, sizeof *order);
    struct random random = {(uint64_t)number / 2};
    for (size_t index = 0; index < group->count; index++) {
        size_t place = number < 2 ? index : random_below(&random, index + 1);
        order[index] = order[place];
        order[place] = &group->jobs[index];
    }
    for (size_t index = 0; index < group->count; index++) {
        struct job *job = order[number % 2 ? group->count - 1 - index : index];
        if (!job->has_failed && job->rounds == number) {
            round->measurements[round->count++].job = job;
        }
    }
    free((void *)order);
}

static bool is_forced(const struct round *round)
{
    return round->study->schedule == SCHEDULE_TURNS && !round->group->evidence.rules_out_turns;
}

bool round_wants_turns(const struct study *study, const struct evidence *evidence)
{
    return study->schedule == SCHEDULE_TURNS
               ? !evidence->rules_out_turns
               : study->schedule == SCHEDULE_AUTO && !evidence->obstacle;
}

static bool wants_turns(const struct round *round)
{
    return round_wants_turns(round->study, &round->group->evidence);
}

static bool has_stopped(const struct round *round)
{
    return round->study->has_failed || interrupted();
}

/* Leaves it with no entry after Ctrl-C. */
static void run_alone(struct round *round, struct measurement *measurement, bool is_observed)
{
    measurement->is_observed = is_observed;
    supervise_alone(measurement);
    round->group->runs++;
    if (interrupted()) {
        measurement_release(measurement);
    } else if (is_observed) {
        evidence_add_run_alone(&round->group->evidence, measurement);
    }
    measurement->is_observed = false;
}

/* Records those that have an entry, or of those only the failed ones, and takes them out. */
static void record(struct round *round, enum schedule schedule, bool only_failed)
{
    size_t left = 0;
    for (size_t index = 0; index < round->count; index++) {
        struct measurement *measurement = &round->measurements[index];
        bool is_kept = measurement->entry && (!only_failed || entry_failed(measurement->entry));
        if (is_kept) {
            study_record(round->study, round->group, measurement, schedule);
        }
        measurement_release(measurement);
        if (!is_kept) {
            round->measurements[left++] = *measurement;
        }
    }
    round->count = left;
}

/* These runs are the round, unless it is then to go in turns. */
static void make_first_runs(struct round *round)
{
    struct evidence *evidence = &round->group->evidence;
    for (size_t index = 0; index < round->count && wants_turns(round) && !interrupted(); index++) {
        struct measurement *measurement = &round->measurements[index];
        progress_show(&round->study->progress, 0, "%s, a first run alone",
                      measurement->job->cell->name);
        run_alone(round, measurement, true);
        if (measurement->is_fatal) {
            break;
        }
    }
    if (round->count > 1 && evidence->memory > round_memory_limit(round->study)) {
        evidence_add_obstacle(evidence, "the cells of a round need %s of memory together",
                              units_format(UNIT_BYTES, evidence->memory).text);
    }
    size_t before = round->count;
    record(round, SCHEDULE_APART,
           wants_turns(round) && evidence->runs_alone > 1 && !interrupted() &&
               !round->group->keeps_first_runs);
    round->study->progress.done += before - round->count;
}

/* A failure counts only if it happens alone too. */
static void check_failures(struct round *round)
{
    for (size_t index = 0; index < round->count && wants_turns(round); index++) {
        const struct measurement *failed = &round->measurements[index];
        if (!failed->job->executor->may_collide || !failed->failure ||
            failed->failure == FAILURE_MEMORY || failed->failure == FAILURE_ALLOCATOR) {
            continue;
        }
        struct measurement again = {.job = failed->job};
        run_alone(round, &again, false);
        if (!again.failure) {
            evidence_add_obstacle(&round->group->evidence,
                                  "it failed beside others, but not alone (%s)",
                                  failed->error.message);
        }
        measurement_release(&again);
    }
}

static void repeat_alone(struct round *round)
{
    const struct measurement *first = round->measurements;
    while (first->job->alone.time_ns == 0) {
        first++;
    }
    struct measurement again = {.job = first->job};
    run_alone(round, &again, false);
    if (again.entry) {
        evidence_add_repeat(&round->group->evidence, &again);
    }
    measurement_release(&again);
}

static int64_t turn_length_ns(const struct round *round)
{
    double mean_ns = 0;
    for (size_t index = 0; index < round->count; index++) {
        mean_ns += round->measurements[index].job->expected_ns / (double)round->count;
    }
    return (int64_t)fmin(fmax(mean_ns / FEWEST_TURNS, SHORTEST_TURN_NS),
                         (double)round->measurements[0].job->executor->turn_ns);
}

static void run_in_turns(struct round *round)
{
    struct evidence *evidence = &round->group->evidence;
    struct turn_rules rules = {turn_length_ns(round), .never_gives_up = is_forced(round)};
    rules.memory_limit =
        is_forced(round) ? 0 : (int64_t)fmin(round_memory_limit(round->study), 0x1p62);
    progress_show(&round->study->progress, round->count, "%s and %zu more, in turns",
                  round->measurements[0].job->cell->name, round->count - 1);
    for (int tries = 1; !supervise(round->measurements, round->count, schedule_turns, &rules) &&
                        tries < MOST_TRIES && !interrupted();
         tries++) {
        for (size_t index = 0; index < round->count; index++) {
            measurement_release(&round->measurements[index]);
        }
    }
    round->group->runs += (int64_t)round->count;
    if (rules.obstacle) {
        evidence_add_obstacle(evidence, "%s", rules.obstacle);
        evidence->rules_out_turns = true;
    }
    if (!is_forced(round) && !interrupted()) {
        check_failures(round);
    }
    if (!rules.obstacle && !evidence->has_taken_turns && !interrupted() &&
        evidence_add_round(evidence, round->measurements, round->count)) {
        repeat_alone(round);
    }
    bool is_sound = !rules.obstacle && wants_turns(round) && !interrupted();
    for (size_t index = 0; index < round->count; index++) {
        struct measurement *measurement = &round->measurements[index];
        if (!is_sound) {
            measurement_release(measurement);
        } else if (!entry_failed(measurement->entry)) {
            /* Only the ratios matter, and the rounds before know those better than one does. */
            struct job *job = measurement->job;
            double weight = 1 / fmin((double)job->rounds + 1, 4);
            job->expected_ns +=
                weight * (entry_figure(measurement->entry, "real_time") - job->expected_ns);
        }
    }
    round->study->progress.done -= is_sound ? 0 : round->count;
    record(round, SCHEDULE_TURNS, false);
}

void round_measure(struct study *study, struct job_group *group)
{
    struct round round = {study, group, memory_array(group->count, sizeof *round.measurements), 0};
    int64_t number = group_rounds(group);
    choose_order(&round, number);
    bool is_whole = true; /* a round that was begun apart is finished apart */
    for (const struct job *job = group->jobs; job < group->jobs + group->count; job++) {
        is_whole &= job->has_failed || job->rounds == number;
    }
    if (round.count > ROUND_MOST_IN_TURNS && study->schedule != SCHEDULE_APART) {
        evidence_add_obstacle(&group->evidence, "a round has more than %d cells",
                              ROUND_MOST_IN_TURNS);
        group->evidence.rules_out_turns = true;
    }
    if (is_whole && wants_turns(&round) && !evidence_is_enough(&group->evidence) &&
        (round.count > 1 || group->keeps_first_runs)) {
        make_first_runs(&round);
    }
    int64_t start_ns = clock_now_ns();
    if (is_whole && wants_turns(&round) && round.count > 1 && !has_stopped(&round)) {
        run_in_turns(&round);
    }
    while (round.count > 0 && !has_stopped(&round)) {
        progress_show(&study->progress, 1, "%s", round.measurements[0].job->cell->name);
        run_alone(&round, round.measurements, false);
        record(&round, SCHEDULE_APART, false);
    }
    group->round_ns = (double)(clock_now_ns() - start_ns);
    free(round.measurements);
}
