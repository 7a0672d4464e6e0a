#include "harness/measure/supervisor.h"

#include "allocators/clock.h"
#include "harness/system/available_memory.h"
#include "harness/system/interrupt.h"
#include "harness/system/orphans.h"
#include "harness/system/shared_memory.h"
#include "results/memory.h"
#include "results/text/units.h"

#include <stdlib.h>
#include <unistd.h>

enum {
    FIRST_PERIOD_NS = 2000000,
    OBSERVATION_REST_FACTOR = 10,
    MOST_TRIES = 10,
};

/* Of the call of `supervise` that is under way. */
static struct orphans orphans;
static int64_t available_bytes;

bool measurement_start(struct measurement *measurement)
{
    measurement->awaited = &measurement->process;
    measurement->period_ns = FIRST_PERIOD_NS;
    measurement->started_ns = measurement_now_ns(measurement);
    return !measurement->failure && measurement->job->executor->start(measurement);
}

bool measurement_sample(struct measurement *measurement)
{
    const struct job *job = measurement->job;
    if (!job->executor->sample(measurement) || interrupted()) {
        return false;
    }
    orphans_reap(&orphans);
    int64_t age_ns = measurement_now_ns(measurement) - measurement->started_ns;
    if (job->timeout_ns > 0 && age_ns - measurement->untimed_ns > job->timeout_ns) {
        error_format(&measurement->error, "timed out after %s; see --timeout",
                     units_format(UNIT_NANOSECONDS, (double)job->timeout_ns).text);
        return measurement_fail(measurement, FAILURE_TIMEOUT);
    }
    int64_t limit = job->memory_limit ? job->memory_limit : available_bytes / 10 * 9;
    return limit <= 0 || measurement->rss <= limit ||
           measurement_fail_for_memory(measurement, limit);
}

void measurement_stop(struct measurement *measurement)
{
    if (measurement->job->executor->stop) {
        measurement->job->executor->stop(measurement);
    }
    process_finish(&measurement->process);
}

pid_t measurement_leader(const struct measurement *measurement)
{
    return measurement->job->executor->marks_timed_work ? measurement->turn->leader
                                                        : measurement->process.pid;
}

struct process_walk {
    const struct measurement *measurement;
    void (*visit)(void *context, pid_t pid);
    void *context;
};

static void walk_from(void *context, pid_t pid)
{
    const struct process_walk *walk = context;
    walk->visit(walk->context, pid);
    activity_visit_children(pid, walk_from, context);
}

/* In turns, the orphans of every measurement come to the harness. */
static void walk_if_orphan(void *context, pid_t child)
{
    const struct measurement *measurement = ((const struct process_walk *)context)->measurement;
    if (orphans_include(&orphans, child) &&
        (!measurement_takes_turns(measurement) ||
         activity_of(child).group == measurement->process.pid)) {
        walk_from(context, child);
    }
}

void measurement_visit_processes(const struct measurement *measurement,
                                 void (*visit)(void *context, pid_t pid), void *context)
{
    struct process_walk walk = {measurement, visit, context};
    walk_from(&walk, measurement->process.pid);
    activity_visit_children(getpid(), walk_if_orphan, &walk);
}

static bool is_timed(const struct measurement *measurement)
{
    return !measurement->job->executor->marks_timed_work ||
           (measurement->turn->stage == STAGE_TIMED && !measurement->turn->is_timer_paused);
}

struct tree_activity measurement_observe(struct measurement *measurement, int64_t period_ns)
{
    struct observation *observation = &measurement->observation;
    bool was_timed = is_timed(measurement);
    struct tree_activity tree = activity_of_tree(measurement_leader(measurement));
    if (was_timed && is_timed(measurement) && !process_wait(measurement->awaited, 0)) {
        observation->seen_ns += period_ns;
        observation->waiting_ns += tree.runnable == 0 && !tree.has_stopped_threads ? period_ns : 0;
        observation->parallel_ns += tree.runnable > 1 ? period_ns : 0;
        observation->controls_processes |= tree.has_other_groups || tree.has_stopped_threads;
    }
    return tree;
}

static void schedule_alone(struct measurement *measurement, size_t count, void *context)
{
    (void)count;
    (void)context;
    if (!measurement_start(measurement)) {
        return;
    }
    int64_t next_look_ns = 0;
    while (!process_wait(measurement->awaited, measurement->period_ns) &&
           measurement_sample(measurement)) {
        int64_t now_ns = clock_now_ns();
        if (measurement->is_observed && now_ns >= next_look_ns) {
            measurement_observe(measurement, measurement->period_ns);
            next_look_ns = now_ns + OBSERVATION_REST_FACTOR * (clock_now_ns() - now_ns);
        }
    }
    measurement_stop(measurement);
}

static void prepare(struct measurement *measurement, struct shared_memory *memory)
{
    static struct turn_state unshared = {.processor = -1};
    measurement->state = memory_array(1, measurement->job->executor->state_size);
    measurement->turn = &unshared;
    measurement->turn_path = memory->path;
    if (shared_memory_create(memory, sizeof *measurement->turn, &measurement->error)) {
        measurement->turn = memory->bytes;
        *measurement->turn = (struct turn_state){TURN_MAGIC, getpid(), .processor = -1};
    } else {
        measurement_fail(measurement, FAILURE_MEMORY);
    }
}

bool supervise(struct measurement *measurements, size_t count, schedule_function *schedule,
               void *context)
{
    interrupt_catch();
    int continuations = interrupt_continuations();
    struct shared_memory *memories = memory_array(count, sizeof *memories);
    for (size_t index = 0; index < count; index++) {
        prepare(&measurements[index], &memories[index]);
    }
    available_bytes = memory_available();
    orphans = orphans_adopt();
    schedule(measurements, count, context);
    orphans_end(&orphans);
    for (size_t index = 0; index < count; index++) {
        struct measurement *measurement = &measurements[index];
        measurement->entry = measurement->job->executor->finish(measurement);
        if (measurement->turn->has_forked) {
            measurement->cannot_take_turns = "its work is done in processes that it forks";
        }
        if (measurement->failure) {
            entry_set_failure(measurement->entry, measurement->failure, measurement->error.message);
        }
        free(measurement->state);
        shared_memory_destroy(&memories[index]);
        measurement->state = measurement->turn = NULL;
    }
    free(memories);
    return continuations == interrupt_continuations();
}

void supervise_alone(struct measurement *measurement)
{
    for (int tries = 1; !supervise(measurement, 1, schedule_alone, NULL) && tries < MOST_TRIES &&
                        !measurement->is_unrepeatable && !interrupted();
         tries++) {
        measurement_release(measurement);
    }
}

json_t *measure_alone(struct job job)
{
    struct measurement measurement = {.job = &job};
    supervise_alone(&measurement);
    json_t *entry = interrupted() ? NULL : json_incref(measurement.entry);
    measurement_release(&measurement);
    return entry;
}

void measurement_release(struct measurement *measurement)
{
    json_decref(measurement->entry);
    json_decref(measurement->resources);
    *measurement = (struct measurement){measurement->job, .is_observed = measurement->is_observed};
}
