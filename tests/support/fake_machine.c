#include "tests/support/fake_machine.h"

#include "harness/measure/supervisor.h"
#include "harness/system/orphans.h"
#include "results/results.h"
#include "tests/support/unit.h"

#include <signal.h>
#include <time.h>

enum {
    FIRST_PID = 1 << 30, /* above any real one */
    MOST_PROCESSES = 256,
    STEP_NS = 100000,
    SAMPLE_PERIOD_NS = 2000000,
    TURN_NS = 10000000,
};

/* An engine that never ends a round fails its test here. */
#define LONGEST_STUDY_NS INT64_C(100000000000)

struct fake_process {
    const struct fake_program *program;
    int64_t began_ns;
    int64_t ended_ns; /* 0 while it runs */
    int64_t wakes_ns;
    int64_t work_ns;
    int64_t cpu_ns;
    int64_t sleeps;
    bool has_had_company;
    bool is_stopped;
    bool is_reaped;
};

static struct machine {
    const struct fake_study *plan;
    int64_t now_ns;
    struct fake_process processes[MOST_PROCESSES];
    int runs_of_job[FAKE_MOST_JOBS];
    struct fake_outcome outcome;
} machine;

static struct fake_process *process_of(pid_t pid)
{
    assert_in_range(pid, FIRST_PID, FIRST_PID + machine.outcome.runs - 1);
    return &machine.processes[pid - FIRST_PID];
}

static bool is_blocked(const struct fake_process *process)
{
    bool is_lock_held = false;
    for (const struct fake_process *earlier = machine.processes; earlier < process; earlier++) {
        is_lock_held |= !earlier->ended_ns;
    }
    return is_lock_held && process->program->blocks_beside_others;
}

static bool is_waiting(const struct fake_process *process)
{
    return machine.now_ns < process->wakes_ns || is_blocked(process);
}

static bool is_runnable(const struct fake_process *process)
{
    return !process->ended_ns && !process->is_stopped && !is_waiting(process);
}

static void step(int64_t step_ns)
{
    struct fake_process *end = machine.processes + machine.outcome.runs;
    int alive = 0;
    int running = 0;
    int runnable = machine.plan->other_load;
    for (struct fake_process *each = machine.processes; each < end; each++) {
        alive += !each->ended_ns;
        running += !each->ended_ns && !each->is_stopped;
        runnable += is_runnable(each);
    }
    for (struct fake_process *each = machine.processes; each < end; each++) {
        if (each->ended_ns) {
            continue;
        }
        each->has_had_company |= alive > 1;
        each->sleeps += is_waiting(each);
        each->cpu_ns += is_runnable(each) && runnable > 0 ? step_ns / runnable : 0;
        int64_t last_age_ns = each->program->ends_after_ns;
        bool is_late = last_age_ns && machine.now_ns + step_ns >= each->began_ns + last_age_ns;
        if (each->cpu_ns >= each->work_ns || (is_late && !each->is_stopped)) {
            each->ended_ns = machine.now_ns + step_ns;
        }
    }
    struct fake_outcome *outcome = &machine.outcome;
    outcome->most_at_once = alive > outcome->most_at_once ? alive : outcome->most_at_once;
    outcome->most_running = running > outcome->most_running ? running : outcome->most_running;
    machine.now_ns += step_ns;
    assert_true(machine.now_ns < LONGEST_STUDY_NS);
}

static bool has_come(int64_t moment_ns)
{
    return moment_ns && machine.now_ns >= moment_ns;
}

/* The linker sends each call of NAME to __wrap_NAME. make/test.mk reads the names from here. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmissing-prototypes"
// NOLINTBEGIN(misc-unused-parameters)
#pragma GCC diagnostic ignored "-Wunused-parameter"

int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
    *now = (struct timespec){machine.now_ns / 1000000000, machine.now_ns % 1000000000};
    return 0;
}

int __wrap_kill(pid_t group, int number)
{
    assert_true(number == SIGSTOP || number == SIGCONT);
    process_of(-group)->is_stopped = number == SIGSTOP;
    return 0;
}

bool __wrap_process_wait(const struct process *process, int64_t timeout_ns)
{
    const struct fake_process *awaited = process_of(process->pid);
    for (int64_t left_ns = timeout_ns; left_ns > 0 && !awaited->ended_ns; left_ns -= STEP_NS) {
        step(left_ns < STEP_NS ? left_ns : STEP_NS);
    }
    return awaited->ended_ns != 0;
}

void __wrap_process_finish(struct process *process)
{
    struct fake_process *ending = process_of(process->pid);
    assert_false(ending->is_reaped);
    ending->is_reaped = true;
    ending->ended_ns = ending->ended_ns ? ending->ended_ns : machine.now_ns;
    machine.outcome.left_running--;
}

struct tree_activity __wrap_activity_of_tree(pid_t leader)
{
    const struct fake_process *process = process_of(leader);
    return (struct tree_activity){
        .group = leader,
        .runnable = is_runnable(process) ? 1 + process->program->extra_threads : 0,
        .thread = leader,
        .process = leader,
        .has_other_groups = process->program->leaves_its_group,
    };
}

int64_t __wrap_activity_sleeps(pid_t thread)
{
    return thread ? process_of(thread)->sleeps : -1;
}

int64_t __wrap_activity_cpu_ns(pid_t pid)
{
    return pid ? process_of(pid)->cpu_ns : -1;
}

bool __wrap_interrupted(void)
{
    return has_come(machine.plan->ctrl_c_at_ns);
}

int __wrap_interrupt_continuations(void)
{
    return has_come(machine.plan->suspended_at_ns);
}

int64_t __wrap_memory_available(void)
{
    return 10000 * MIB;
}

bool __wrap_processor_pin(int processor)
{
    return true;
}

void __wrap_processor_unpin(void)
{
}

void __wrap_interrupt_catch(void)
{
}

struct orphans __wrap_orphans_adopt(void)
{
    return (struct orphans){0};
}

void __wrap_orphans_reap(const struct orphans *orphans)
{
}

void __wrap_orphans_end(struct orphans *orphans)
{
}
// NOLINTEND(misc-unused-parameters)
#pragma GCC diagnostic pop

static bool start_program(struct measurement *measurement)
{
    const struct fake_program *program = measurement->job->options;
    bool is_first = machine.runs_of_job[measurement->job->index]++ == 0;
    assert_true(machine.outcome.runs < MOST_PROCESSES);
    measurement->process.pid = FIRST_PID + machine.outcome.runs++;
    measurement->period_ns = SAMPLE_PERIOD_NS;
    machine.outcome.left_running++;
    int64_t sleep_ns =
        is_first && program->first_sleep_ns ? program->first_sleep_ns : program->sleep_ns;
    *process_of(measurement->process.pid) = (struct fake_process){
        .program = program,
        .began_ns = machine.now_ns,
        .wakes_ns = machine.now_ns + sleep_ns,
        .work_ns = is_first && program->first_work_ns ? program->first_work_ns : program->work_ns,
    };
    return true;
}

static bool sample_program(struct measurement *measurement)
{
    const struct fake_program *program = measurement->job->options;
    measurement->rss =
        program->rss + (measurement_takes_turns(measurement) ? program->more_rss_in_turns : 0);
    return true;
}

static json_t *finish_program(struct measurement *measurement)
{
    const struct fake_program *program = measurement->job->options;
    json_t *entry = json_pack("{s:s}", "name", measurement->job->cell->name);
    if (!measurement->process.pid) {
        return entry;
    }
    const struct fake_process *process = process_of(measurement->process.pid);
    int64_t real_ns = process->ended_ns - process->began_ns;
    if (measurement_takes_turns(measurement)) {
        real_ns = measurement->turn->own_ns;
        member_set_number(entry, "own_share", measurement_own_share(measurement));
    }
    entry_set_timing(entry, 1, (double)real_ns, (double)process->cpu_ns, 1);
    member_set_number(entry, "peak_rss_bytes", (double)measurement->rss);
    member_set_number(entry, "began_ns", (double)process->began_ns);
    member_set_number(entry, "ended_ns", (double)process->ended_ns);
    measurement->turn->has_forked = program->forks_its_work;
    if (program->resource && measurement->is_observed) {
        measurement->resources = json_pack("{s:b}", program->resource, true);
    }
    if (program->fails || (program->fails_beside_others && process->has_had_company)) {
        error_format(&measurement->error, "exited with status 3");
        measurement_fail(measurement, FAILURE_PROGRAM);
    }
    return entry;
}

static const struct executor executor = {
    .state_size = 1,
    .turn_ns = TURN_NS,
    .may_collide = true,
    .start = start_program,
    .sample = sample_program,
    .finish = finish_program,
};

static bool wants_round(struct study *study, const struct job_group *group)
{
    return group_rounds(group) < study->repetitions;
}

struct fake_outcome fake_study_run(const struct fake_study *plan)
{
    static char names[FAKE_MOST_JOBS][2] = {"a", "b", "c", "d", "e", "f", "g", "h"};
    static struct cell cells[FAKE_MOST_JOBS];
    static json_t *results;
    json_decref(results);
    results = results_create(json_object());
    /* The engine takes a time of 0 for "never". */
    machine = (struct machine){plan, .now_ns = MILLISECOND};

    struct job jobs[FAKE_MOST_JOBS];
    struct job_group group = {.jobs = jobs};
    for (size_t index = 0; index < FAKE_MOST_JOBS && plan->programs[index].work_ns; index++) {
        const struct fake_program *program = &plan->programs[index];
        cells[index].name = names[index];
        jobs[group.count++] =
            (struct job){&executor,          program,       &cells[index], program->timeout_ns,
                         .results = results, .index = index};
    }
    struct study study = {plan->schedule, plan->rounds ? plan->rounds : 1, plan->memory_limit,
                          results, .wants_round = wants_round};
    assert_true(study_open(&study));
    machine.outcome.is_complete = study_repeat(&study, &group, 1);
    assert_true(study_close(&study, machine.outcome.is_complete));
    evidence_free(&group.evidence);
    machine.outcome.entries = results_entries(results);
    return machine.outcome;
}
