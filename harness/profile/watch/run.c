#include "harness/profile/watch/run.h"

#include "allocators/clock.h"
#include "harness/meters/rss.h"
#include "harness/profile/watch/activity.h"
#include "harness/profile/watch/verdict.h"
#include "harness/record/terminal.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/text/units.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define MILLISECONDS INT64_C(1000000)
#define SECONDS INT64_C(1000000000)

#define FIRST_PERIOD_NS (2 * MILLISECONDS)
#define USUAL_PERIOD_NS (10 * MILLISECONDS)
#define LONGEST_PERIOD_NS (100 * MILLISECONDS)
#define STOP_GRACE_NS (5 * SECONDS)          /* between SIGTERM and SIGKILL */
#define HELPER_GRACE_NS (500 * MILLISECONDS) /* for helpers that end after their parent */
#define CENSUS_LIMIT_NS (120 * SECONDS)

/* A server is ready once it listens and has been idle for a while. One that does only one of the
 * two is waited for longer. */
#define IDLE_NS (300 * MILLISECONDS)
#define IDLE_WITHOUT_SOCKET_NS (5 * SECONDS)
#define BUSY_WITH_SOCKET_NS (20 * SECONDS)
#define NEVER_READY_NS (60 * SECONDS)

enum {
    IDLE_CPU_DIVISOR = 20,
    SAMPLING_REST_FACTOR = 50,
    CAPTURE_KEPT_BYTES = 1 << 16,
};

static bool fail(struct program_run *run, const char *failure)
{
    run->failure = failure;
    return false;
}

/* A talkative program must not fill the harness's memory. */
static void trim_capture(int capture)
{
    off_t spare = capture > 0 ? lseek(capture, 0, SEEK_CUR) - CAPTURE_KEPT_BYTES : 0;
    if (spare > CAPTURE_KEPT_BYTES) {
        fallocate(capture, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, spare);
    }
}

static bool is_within_limits(struct program_run *run)
{
    struct family *family = &run->family;
    int64_t timeout_ns = run->options->timeout_ns;
    if (timeout_ns > 0 && clock_now_ns() - family->totals.origin_ns > timeout_ns) {
        error_format(&run->error, "timed out after %s",
                     units_format(UNIT_NANOSECONDS, (double)timeout_ns).text);
        return fail(run, FAILURE_TIMEOUT);
    }
    /* Pages that forks share count in the RSS of each, and so may add up to more than there is. */
    bool counts_shared_once = !run->options->memory_limit && family->alive > 1;
    if (run->memory_limit > 0 && family->rss > run->memory_limit &&
        (!counts_shared_once || family->totals.peak_pss > run->memory_limit)) {
        verdict_of_memory(run);
        return false;
    }
    return !interrupted() && !family->session->has_fault;
}

/* Waits one period, or until `awaited` ends, and looks around. False once it has ended. */
static bool tick(struct program_run *run, const struct process *awaited)
{
    if (process_wait(awaited, run->period_ns)) {
        return false;
    }
    int64_t start_ns = clock_now_ns();
    family_sample(&run->family);
    int64_t rested_ns = SAMPLING_REST_FACTOR * (clock_now_ns() - start_ns);
    int64_t aged_ns = (start_ns - run->family.totals.origin_ns) / TIMELINE_POINTS;
    aged_ns = aged_ns < USUAL_PERIOD_NS ? aged_ns : USUAL_PERIOD_NS;
    rested_ns = rested_ns < LONGEST_PERIOD_NS ? rested_ns : LONGEST_PERIOD_NS;
    run->period_ns = aged_ns > FIRST_PERIOD_NS ? aged_ns : FIRST_PERIOD_NS;
    if (run->family.alive > 1 && rested_ns > run->period_ns) {
        run->period_ns = rested_ns;
    }
    strays_reap(&run->strays, run->process.pid, run->load.pid);
    trim_capture(run->errors);
    trim_capture(run->load_output);
    run->has_terminal = run->has_terminal && terminal_follow_stop(run->process.pid);
    return true;
}

static bool has_ended(const struct process *process)
{
    return process_wait(process, 0);
}

static bool is_busy(pid_t pid)
{
    return activity_of(pid).is_busy;
}

struct readiness {
    int64_t idle_since_ns;
    int64_t cpu_then_ns;
    int64_t next_look_ns;
};

static bool is_ready(const struct program_run *run, struct readiness *readiness)
{
    const struct family *family = &run->family;
    int64_t now_ns = clock_now_ns();
    int64_t age_ns = now_ns - family->totals.origin_ns;
    if (run->options->warmup_ns > 0) {
        return age_ns >= run->options->warmup_ns;
    }
    int64_t cpu_ns = family_cpu_ns(family);
    if (cpu_ns - readiness->cpu_then_ns > IDLE_NS / IDLE_CPU_DIVISOR || is_busy(run->process.pid) ||
        family_has(family, is_busy)) {
        readiness->idle_since_ns = now_ns;
        readiness->cpu_then_ns = cpu_ns;
    }
    int64_t idle_ns = now_ns - readiness->idle_since_ns;
    if (idle_ns >= IDLE_WITHOUT_SOCKET_NS || age_ns >= NEVER_READY_NS) {
        return true;
    }
    if ((idle_ns < IDLE_NS && age_ns < BUSY_WITH_SOCKET_NS) || now_ns < readiness->next_look_ns) {
        return false;
    }
    readiness->next_look_ns = now_ns + LONGEST_PERIOD_NS;
    return family_has(family, activity_is_listening);
}

static void await_leak_census(struct program_run *run)
{
    int64_t deadline_ns = clock_now_ns() + CENSUS_LIMIT_NS;
    while (!family_has_leak_census(&run->family) && clock_now_ns() < deadline_ns &&
           !interrupted() && tick(run, &run->process)) {
    }
}

static bool start_load(struct program_run *run)
{
    struct readiness readiness = {.idle_since_ns = clock_now_ns()};
    while (!is_ready(run, &readiness)) {
        if (!tick(run, &run->process) || !is_within_limits(run)) {
            return false;
        }
    }
    if (run->family.ever == 0 && run->options->warmup_ns == 0) {
        return false;
    }
    family_begin(&run->family);
    await_leak_census(run);
    run->load_output = run->options->shows_output ? STREAM_INHERIT : capture_open(&run->error);
    const struct process_options options = {
        .arguments = (const char *const[]){"/bin/sh", "-c", run->options->load, NULL},
        .output = run->load_output,
        .errors = run->load_output,
    };
    run->begun_ns = clock_now_ns();
    return process_start(&run->load, &options, &run->error) || fail(run, FAILURE_LOAD);
}

/* Returns when the command or the load ends, the duration is over, or a limit is passed. */
static void measure(struct program_run *run)
{
    const struct program_options *options = run->options;
    const struct process *awaited = options->load ? &run->load : &run->process;
    if (options->load && !start_load(run)) {
        return;
    }
    while (tick(run, awaited) && is_within_limits(run) &&
           (!options->load || !has_ended(&run->process)) &&
           (!options->duration_ns || clock_now_ns() - run->begun_ns < options->duration_ns)) {
    }
}

static void await_family(struct program_run *run, int64_t grace_ns)
{
    int64_t deadline_ns = clock_now_ns() + grace_ns;
    while ((run->family.alive > 0 || !has_ended(&run->process)) && clock_now_ns() < deadline_ns) {
        usleep(FIRST_PERIOD_NS / 1000);
        family_sample(&run->family);
    }
}

static void stop(struct program_run *run)
{
    struct family *family = &run->family;
    bool was_running = !has_ended(&run->process);
    family_end(family);
    if (run->load.pid > 0 && !has_ended(&run->load)) {
        process_finish(&run->load);
        run->load.status = 0; /* it was cut short, which is no failure of its own */
    }
    if (!was_running) {
        await_family(run, HELPER_GRACE_NS);
        run->survivors = family->alive;
    }
    family_mark_stopped(family);
    if (was_running && !run->failure) {
        await_leak_census(run);
        kill(-run->process.pid, SIGTERM);
        await_family(run, STOP_GRACE_NS);
    }
    run->was_stopped = was_running;
    if (run->has_terminal) {
        terminal_take_back();
    }
    process_finish(&run->load);
    process_finish(&run->process);
}

static bool start(struct program_run *run, const struct cell *cell, struct environment *environment)
{
    const struct program_options *options = run->options;
    bool is_server = options->load || options->duration_ns > 0;
    char *address = family_address(&run->family);
    environment_preload(environment, options->program->probe);
    environment_set(environment, PROBE_VARIABLE, address);
    free(address);
    run->errors = options->shows_output ? STREAM_INHERIT : capture_open(&run->error);
    const struct process_options process_options = {
        .arguments = options->program->command,
        .environment = environment,
        .input = options->shows_output && !is_server ? STREAM_INHERIT : STREAM_NULL,
        .output = options->shows_output ? STREAM_INHERIT : STREAM_NULL,
        .errors = run->errors,
    };
    run->family.session->phase = options->load ? PHASE_WARMING : PHASE_MEASURING;
    run->begun_ns = clock_now_ns();
    run->family.totals.origin_ns = run->begun_ns;
    trace_events_begin_run(options->trace, cell->name, run->begun_ns);
    if (!process_start(&run->process, &process_options, &run->error)) {
        return fail(run, FAILURE_NOT_PYTHON);
    }
    run->family.totals.command = run->process.pid;
    run->has_terminal = process_options.input == STREAM_INHERIT && terminal_lend(run->process.pid);
    return true;
}

struct program_run *program_run(const struct cell *cell, const struct program_options *options,
                                const struct probe_request *request,
                                struct environment *environment)
{
    struct program_run *run = memory_array(1, sizeof *run);
    run->options = options;
    run->period_ns = FIRST_PERIOD_NS;
    run->memory_limit = options->memory_limit ? options->memory_limit : memory_available() / 10 * 9;
    run->family.trace = options->trace;
    if (!family_open(&run->family, request, &run->error)) {
        run->failure = FAILURE_MEMORY;
        return run;
    }
    run->strays = strays_adopt();
    if (start(run, cell, environment)) {
        measure(run);
        run->ended_ns = clock_now_ns();
        stop(run);
    }
    strays_end(&run->strays);
    family_retire_all(&run->family);
    int status = run->process.status;
    totals_finish(&run->family.totals, WIFSIGNALED(status) ? WTERMSIG(status) : 0);
    if (interrupted()) {
        program_run_destroy(run);
        return NULL;
    }
    verdict_reach(run);
    return run;
}

void program_run_destroy(struct program_run *run)
{
    if (run->family.session) {
        family_close(&run->family);
    }
    if (run->errors > 0) {
        close(run->errors);
    }
    if (run->load_output > 0) {
        close(run->load_output);
    }
    free(run);
}

int64_t program_run_cpu_ns(const struct program_run *run)
{
    /* The kernel's sum has every descendant that was waited for, Python or not, to its very end. */
    const struct rusage *usage = &run->process.usage;
    int64_t waited_ns = (usage->ru_utime.tv_sec + usage->ru_stime.tv_sec) * SECONDS +
                        (usage->ru_utime.tv_usec + usage->ru_stime.tv_usec) * 1000;
    int64_t followed_ns = run->family.totals.cpu_ns;
    return run->was_stopped || followed_ns > waited_ns ? followed_ns : waited_ns;
}
