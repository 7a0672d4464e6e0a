#include "harness/measure/turns.h"

#include "allocators/clock.h"
#include "harness/system/interrupt.h"
#include "harness/system/processor.h"
#include "results/memory.h"

#include <math.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>

enum {
    /* With its expected time: a longer wait may be for a lock that a stopped copy holds. */
    LONGEST_WAIT_NS = 500000000,
};

struct participant {
    struct measurement *measurement;
    bool is_started;
    bool is_over;
    pid_t thread; /* the only one that was runnable at the last look; 0 if there was no such */
    pid_t process;
};

static void stop(const struct participant *participant)
{
    struct turn_state *turn = participant->measurement->turn;
    kill(-measurement_leader(participant->measurement), SIGSTOP);
    int64_t now_ns = clock_now_ns();
    turn->clock_when_stopped_ns = now_ns - turn->stopped_ns;
    turn->stopped_since_ns = now_ns;
}

static void resume(const struct participant *participant)
{
    struct turn_state *turn = participant->measurement->turn;
    if (turn->stopped_since_ns) {
        turn->stopped_ns += clock_now_ns() - turn->stopped_since_ns;
        turn->stopped_since_ns = 0;
        kill(-measurement_leader(participant->measurement), SIGCONT);
    }
}

static void end(struct participant *participant)
{
    if (participant->is_started && !participant->is_over) {
        resume(participant);
        measurement_stop(participant->measurement);
    }
    participant->is_over = true;
}

static bool start(struct participant *participant)
{
    participant->is_started = measurement_start(participant->measurement);
    participant->is_over = !participant->is_started;
    return participant->is_started;
}

/* Untimed work takes no turns: it runs on until the stage has passed. */
static void run_stage(struct participant *participant, enum turn_stage stage)
{
    struct measurement *measurement = participant->measurement;
    measurement->turn->permitted = stage;
    resume(participant);
    while (measurement->turn->stage == (int32_t)stage) {
        if (process_wait(measurement->awaited, measurement->period_ns) ||
            !measurement_sample(measurement)) {
            end(participant);
            return;
        }
    }
    stop(participant);
    participant->thread = participant->process = measurement_leader(measurement);
}

/* Samples it meanwhile. False if its run is over. */
static bool let_run(struct measurement *measurement, int64_t length_ns)
{
    int64_t end_ns = clock_now_ns() + length_ns;
    for (;;) {
        int64_t left_ns = end_ns - clock_now_ns();
        bool is_last = left_ns < measurement->period_ns * 3 / 2;
        if (process_wait(measurement->awaited, is_last ? left_ns : measurement->period_ns)) {
            return false;
        }
        if (is_last || measurement->turn->stage == STAGE_FINISHING) {
            return true;
        }
        if (!measurement_sample(measurement)) {
            return false;
        }
    }
}

/* Lets it run for a period, and adds that to its own time. True if it is then waiting. */
static bool run_period(struct participant *participant, int64_t period_ns, bool *has_ended)
{
    struct measurement *measurement = participant->measurement;
    struct turn_state *turn = measurement->turn;
    pid_t leader = measurement_leader(measurement);
    int64_t sleeps = activity_sleeps(participant->thread);
    int64_t cpu_ns = activity_cpu_ns(participant->process);
    int64_t leader_cpu_ns = activity_cpu_ns(leader);
    int64_t start_ns = measurement_now_ns(measurement);
    bool was_paused = turn->is_timer_paused;
    resume(participant);
    *has_ended = !let_run(measurement, period_ns);

    int64_t wall_ns = measurement_now_ns(measurement) - start_ns;
    measurement->turns_ns += wall_ns;
    struct tree_activity tree = measurement_observe(measurement, wall_ns);
    /* A fork that a SIGSTOP interrupts gives a child that stops, even after the next SIGCONT. */
    if (tree.has_stopped_threads) {
        kill(-leader, SIGCONT);
    }
    bool is_done = *has_ended || turn->stage == STAGE_FINISHING;
    int64_t later_sleeps = activity_sleeps(participant->thread);
    /* Ending its timed work may cost it one sleep. */
    bool never_waited = sleeps >= 0 && later_sleeps >= 0 && later_sleeps - sleeps <= is_done;
    if (never_waited && tree.runnable <= 1) {
        turn->own_ns += activity_cpu_ns(participant->process) - cpu_ns;
    } else {
        turn->own_ns += wall_ns;
        if (!was_paused && !turn->is_timer_paused) {
            turn->waited_ns += wall_ns - (activity_cpu_ns(leader) - leader_cpu_ns);
        }
    }
    participant->thread = tree.runnable == 1 ? tree.thread : 0;
    participant->process = tree.process;
    return tree.runnable == 0 && !is_done;
}

static void take_turn(struct participant *participant, struct turn_rules *rules)
{
    struct measurement *measurement = participant->measurement;
    struct turn_state *turn = measurement->turn;
    turn->permitted = STAGE_TIMED;
    if (!participant->is_started) {
        if (!start(participant)) {
            return;
        }
        measurement->turns_ns = measurement_now_ns(measurement) - measurement->started_ns;
        turn->own_ns = measurement->turns_ns;
    }
    double patience_ns = (double)turn->own_ns + measurement->job->expected_ns + LONGEST_WAIT_NS;
    bool has_ended = false;
    /* A whole period follows a wait, or it could be stopped just as it sets its next timer. */
    for (int periods = 1; periods > 0 && !has_ended; periods--) {
        if (!run_period(participant, rules->turn_ns, &has_ended)) {
            continue;
        }
        if ((double)turn->own_ns > patience_ns) {
            rules->obstacle =
                rules->never_gives_up ? NULL : "it waits longer beside others than alone";
            break;
        }
        has_ended = !measurement_sample(measurement);
        periods = 3;
    }
    if (!has_ended) {
        stop(participant);
    }
    if (has_ended || !measurement_sample(measurement)) {
        end(participant);
    }
}

static double progress(const struct participant *participant)
{
    const struct measurement *measurement = participant->measurement;
    return (double)measurement->turn->own_ns / fmax(measurement->job->expected_ns, 1);
}

/* NULL once all timed work is done. */
static struct participant *furthest_behind(struct participant *participants, size_t count)
{
    struct participant *chosen = NULL;
    for (struct participant *each = participants; each < participants + count; each++) {
        if (!each->is_over && each->measurement->turn->stage != STAGE_FINISHING &&
            (!chosen || progress(each) < progress(chosen))) {
            chosen = each;
        }
    }
    return chosen;
}

static bool may_go_on(const struct participant *participants, size_t count,
                      struct turn_rules *rules)
{
    int64_t rss = 0;
    for (const struct participant *each = participants; each < participants + count; each++) {
        rss += each->is_over ? 0 : each->measurement->rss;
    }
    if (rules->memory_limit > 0 && rss > rules->memory_limit) {
        rules->obstacle = "the cells of a round do not fit in memory together";
    }
    return !rules->obstacle && !interrupted();
}

void schedule_turns(struct measurement *measurements, size_t count, void *context)
{
    struct turn_rules *rules = context;
    struct participant *participants = memory_array(count, sizeof *participants);
    int processor = sched_getcpu();
    rules->obstacle = processor_pin(processor) ? NULL : "processes cannot be kept on one processor";
    for (size_t index = 0; index < count; index++) {
        participants[index].measurement = &measurements[index];
        measurements[index].turn->processor = processor;
        if (measurements[index].job->executor->marks_timed_work &&
            may_go_on(participants, index, rules) && start(&participants[index])) {
            run_stage(&participants[index], STAGE_PREPARING);
        }
    }
    for (struct participant *next;
         may_go_on(participants, count, rules) && (next = furthest_behind(participants, count));) {
        take_turn(next, rules);
    }
    for (struct participant *each = participants; each < participants + count; each++) {
        if (each->is_started && !each->is_over && !rules->obstacle && !interrupted()) {
            run_stage(each, STAGE_FINISHING);
        }
        end(each);
    }
    processor_unpin();
    free(participants);
}
