#include "harness/python/run/watch/run.h"

#include "allocators/clock.h"
#include "harness/python/record/receiver.h"
#include "harness/python/user_command.h"
#include "harness/system/activity.h"
#include "harness/system/interrupt.h"
#include "harness/system/terminal.h"

#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#define MILLISECONDS INT64_C(1000000)
#define SECONDS INT64_C(1000000000)

#define FIRST_PERIOD_NS (2 * MILLISECONDS)
#define USUAL_PERIOD_NS (10 * MILLISECONDS)
#define LONGEST_PERIOD_NS (100 * MILLISECONDS)
#define STOP_GRACE_NS (5 * SECONDS)          /* between SIGTERM and SIGKILL */
#define HELPER_GRACE_NS (500 * MILLISECONDS) /* for helpers that end after their parent */
#define CENSUS_LIMIT_NS (120 * SECONDS)

/* A server is ready once it listens and has been idle for a while. The wait is longer for a server
 * that only listens, or is only idle. */
#define IDLE_NS (300 * MILLISECONDS)
#define IDLE_WITHOUT_SOCKET_NS (5 * SECONDS)
#define BUSY_WITH_SOCKET_NS (20 * SECONDS)
#define NEVER_READY_NS (60 * SECONDS)

enum {
    IDLE_CPU_DIVISOR = 20,
    SAMPLING_REST_FACTOR = 3,
    REPORT_BYTES = 16384,
    MANY_BRIEF_PROCESSES = 32, /* more than a pool of workers that ends with a short program */
    /* A prolonged run ends early only after so many loads, and so many full collections. */
    FEWEST_LOADS = 2,
    LOADS_TO_LEVEL_OFF = 6,
    FULL_COLLECTIONS_TO_LEVEL_OFF = 4,
    LOADS_PER_CLOSING_LOAD = 2,
    CLOSING_LOAD_PATIENCE = 4, /* times the length of the other loads */
};

static bool has_ended(const struct process *process)
{
    return process_wait(process, 0);
}

static bool is_busy(pid_t pid)
{
    char state = activity_of(pid).state;
    return state == 'R' || state == 'D';
}

static bool is_ready(struct program_run *run)
{
    const struct family *family = &run->family;
    int64_t now_ns = clock_now_ns();
    int64_t age_ns = now_ns - family->totals.origin_ns;
    if (run->options->warmup_ns > 0) {
        return age_ns >= run->options->warmup_ns;
    }
    int64_t cpu_ns = family_cpu_ns(family);
    if (cpu_ns - run->cpu_then_ns > IDLE_NS / IDLE_CPU_DIVISOR ||
        is_busy(run->measurement->process.pid) || family_has(family, is_busy)) {
        run->idle_since_ns = now_ns;
        run->cpu_then_ns = cpu_ns;
    }
    int64_t idle_ns = now_ns - run->idle_since_ns;
    if (idle_ns >= IDLE_WITHOUT_SOCKET_NS || age_ns >= NEVER_READY_NS) {
        return true;
    }
    if ((idle_ns < IDLE_NS && age_ns < BUSY_WITH_SOCKET_NS) || now_ns < run->next_look_ns) {
        return false;
    }
    run->next_look_ns = now_ns + LONGEST_PERIOD_NS;
    return family_has(family, activity_is_listening);
}

/* Waits while the condition holds, and goes on sampling. */
static void wait_while(struct program_run *run, bool (*condition)(const struct program_run *run),
                       int64_t limit_ns)
{
    for (int64_t end_ns = clock_now_ns() + limit_ns; condition(run) && clock_now_ns() < end_ns;) {
        usleep(FIRST_PERIOD_NS / 1000);
        family_sample(&run->family);
    }
}

static bool lacks_leak_census(const struct program_run *run)
{
    return !family_has_leak_census(&run->family) && !interrupted() &&
           !has_ended(&run->measurement->process);
}

static bool is_alive(const struct program_run *run)
{
    return run->family.alive > 0 || !has_ended(&run->measurement->process);
}

static bool repeats_load(const struct program_options *options)
{
    return options->prolonged_ns > 0 || options->loads > 1;
}

static bool start_load(struct program_run *run)
{
    struct measurement *measurement = run->measurement;
    capture_close(run->load_output);
    run->load_output = capture_open(&measurement->error);
    const struct process_options options = {
        .arguments = (const char *const[]){"/bin/sh", "-c", run->options->load, NULL},
        .output = run->load_output,
        .errors = run->options->shows_output ? STREAM_INHERIT : run->load_output,
    };
    /* The engine ends a run when the awaited process ends. */
    if (!repeats_load(run->options)) {
        measurement->awaited = &run->load;
    }
    return (run->load_output > 0 && process_start(&run->load, &options, &measurement->error)) ||
           measurement_fail(measurement, FAILURE_LOAD);
}

static bool start_first_load(struct program_run *run)
{
    if (run->family.ever == 0 && run->options->warmup_ns == 0) {
        return false;
    }
    run->was_listening = family_has(&run->family, activity_is_listening);
    family_begin(&run->family);
    wait_while(run, lacks_leak_census, CENSUS_LIMIT_NS);
    run->begun_ns = run->load_begun_ns = clock_now_ns();
    return start_load(run);
}

static void show_load_output(struct program_run *run)
{
    char bytes[REPORT_BYTES];
    ssize_t count = 0;
    while (run->options->shows_output && run->load_output > 0 &&
           (count = pread(run->load_output, bytes, sizeof bytes, run->shown_load_bytes)) > 0) {
        fwrite(bytes, 1, (size_t)count, stdout);
        fflush(stdout);
        run->shown_load_bytes += count;
    }
}

/* Stops the load if it still runs, and reads its report. */
static struct load_report finish_load(struct program_run *run)
{
    run->was_cut_off = !run->load.pid || !has_ended(&run->load);
    process_finish(&run->load);
    if (run->was_cut_off) {
        run->load.status = 0; /* no failure of its own */
    }
    show_load_output(run);
    char *output = run->load_output > 0 ? capture_text(run->load_output, REPORT_BYTES) : NULL;
    struct load_report report = load_report_parse(run->options->load, output ? output : "");
    free(output);
    return report;
}

static void end_load(struct program_run *run)
{
    run->reports[run->loads++] = finish_load(run);
    run->load_begun_ns = 0;
    const struct family *family = &run->family;
    if (family_most_full_collections(family) == 0 &&
        family->totals.pauses.generations[GENERATION_COUNT - 1].count == 0) {
        run->loads_before_full_collection = run->loads;
    }
}

struct growth program_run_growth(const struct program_run *run)
{
    const struct family *family = &run->family;
    const struct totals *totals = &family->totals;
    int64_t start_ns = run->begun_ns - totals->origin_ns;
    /* The sum of all would mostly tell how many brief processes happened to be alive. */
    if (totals->brief_processes >= MANY_BRIEF_PROCESSES) {
        return growth_of(&totals->lasting_timeline, NULL, start_ns);
    }
    return growth_of(&totals->timeline, totals->peak_pss > 0 ? &totals->pss_timeline : NULL,
                     start_ns);
}

/* Reading the PSS stalls a server's requests. So a prolonged run in which it was read ends with
 * some further loads, during which no memory is read. */
static size_t closing_loads_after(const struct program_run *run, size_t loads)
{
    bool is_needed = run->options->prolonged_ns && run->family.totals.peak_pss > 0 &&
                     !isnan(run->reports->figures[LOAD_P99]);
    return is_needed ? (loads + LOADS_PER_CLOSING_LOAD - 1) / LOADS_PER_CLOSING_LOAD : 0;
}

/* Only for a server whose memory is level, since no limit on its memory is watched any more. */
static void run_closing_loads(struct program_run *run)
{
    if (run->loads == 0 || run->was_cut_off || !program_run_growth(run).is_level) {
        return;
    }
    int64_t limit_ns =
        CLOSING_LOAD_PATIENCE * (run->ended_ns - run->begun_ns) / (int64_t)run->loads;
    while (run->closing_loads < closing_loads_after(run, run->loads) && run->load.status == 0 &&
           start_load(run)) {
        for (int64_t end_ns = clock_now_ns() + limit_ns;
             !interrupted() && clock_now_ns() < end_ns &&
             !process_wait(&run->load, LONGEST_PERIOD_NS);) {
            family_sample(&run->family); /* frees the places of processes that have ended */
        }
        struct load_report report = finish_load(run);
        if (run->was_cut_off) {
            run->was_cut_off = false; /* the measured loads were whole */
            return;
        }
        run->reports[run->loads + run->closing_loads++] = report;
    }
}

static bool wants_another_load(const struct program_run *run)
{
    int64_t spent_ns = clock_now_ns() - run->begun_ns;
    if (run->load.status != 0 || run->loads == MOST_LOADS) {
        return false;
    }
    if (!run->options->prolonged_ns) {
        return run->loads < run->options->loads;
    }
    if (run->loads < FEWEST_LOADS) {
        return true;
    }
    size_t short_run = run->options->loads > 1 ? run->options->loads : 1;
    bool is_proven = run->loads >= LOADS_TO_LEVEL_OFF * short_run &&
                     program_run_growth(run).is_level &&
                     family_most_full_collections(&run->family) >= FULL_COLLECTIONS_TO_LEVEL_OFF;
    size_t all_loads = run->loads + 1 + closing_loads_after(run, run->loads + 1);
    return !is_proven &&
           spent_ns / (int64_t)run->loads * (int64_t)all_loads <= run->options->prolonged_ns;
}

/* Whether a server's run goes on. */
static bool follow_load(struct program_run *run)
{
    const struct program_options *options = run->options;
    bool is_over =
        (run->load.pid > 0 && has_ended(&run->load)) ||
        (options->duration_ns > 0 && clock_now_ns() - run->load_begun_ns >= options->duration_ns);
    if (!is_over || !repeats_load(options)) {
        return !is_over;
    }
    end_load(run);
    if (!wants_another_load(run)) {
        return false;
    }
    run->load_begun_ns = clock_now_ns();
    return !options->load || start_load(run);
}

/* Often at first, so that a short run has a timeline too; seldom where a sample is slow. */
static int64_t next_period_ns(const struct program_run *run, int64_t sampling_ns)
{
    int64_t age_ns = measurement_now_ns(run->measurement) - run->family.totals.origin_ns;
    double period_ns =
        fmax(fmin((double)age_ns / TIMELINE_POINTS, USUAL_PERIOD_NS), FIRST_PERIOD_NS);
    double rest_ns = fmin(SAMPLING_REST_FACTOR * (double)sampling_ns, LONGEST_PERIOD_NS);
    return (int64_t)fmax(period_ns, rest_ns);
}

bool program_run_sample(struct measurement *measurement)
{
    struct program_run *run = measurement->state;
    const struct program_options *options = run->options;
    struct family *family = &run->family;
    int64_t start_ns = clock_now_ns();
    family_sample(family);
    measurement->period_ns = next_period_ns(run, clock_now_ns() - start_ns);
    /* Pages that forks share count in the RSS of each, and so may add up to more than there is. */
    bool counts_shared_once =
        !measurement->job->memory_limit && family->resident > 1 && family->totals.peak_pss > 0;
    measurement->rss = counts_shared_once && family->totals.peak_pss < family->rss
                           ? family->totals.peak_pss
                           : family->rss;
    capture_trim(run->errors);
    if (run->options->hashes_output) {
        capture_hash(run->output, &run->output_hash);
    } else {
        capture_trim(run->output);
    }
    show_load_output(run);
    capture_trim(run->load_output);
    run->has_terminal = run->has_terminal && terminal_follow_stop(measurement->process.pid);
    if (family->session->has_fault || (options->load && has_ended(&measurement->process))) {
        return false;
    }
    if (options->load && !run->load.pid) {
        return !is_ready(run) || start_first_load(run);
    }
    return follow_load(run);
}

void program_run_stop(struct measurement *measurement)
{
    struct program_run *run = measurement->state;
    struct family *family = &run->family;
    run->ended_ns = measurement_now_ns(measurement);
    run->was_stopped = !has_ended(&measurement->process);
    /* Ctrl-C is how people stop a server. It reaches the program if that has the terminal. */
    run->was_interrupted = run->options->shows_output && run->options->mode != MODE_RECORD_TRACE &&
                           (run->was_stopped ? interrupt_take(SIGINT)
                                             : process_was_interrupted(&measurement->process));
    family_end(family);
    if (run->load_begun_ns) {
        end_load(run);
    }
    if (run->was_stopped && !measurement->failure && !interrupted()) {
        run_closing_loads(run);
    }
    if (!run->was_stopped) {
        wait_while(run, is_alive, HELPER_GRACE_NS);
        run->survivors = family->alive;
    }
    family_mark_stopped(family);
    if (run->was_stopped && !measurement->failure) {
        wait_while(run, lacks_leak_census, CENSUS_LIMIT_NS);
        kill(-measurement->process.pid, run->was_interrupted ? SIGINT : SIGTERM);
        wait_while(run, is_alive, STOP_GRACE_NS);
    }
    if (run->has_terminal) {
        terminal_take_back();
    }
}

bool program_run_start(struct program_run *run, const struct probe_request *request,
                       struct environment *environment)
{
    struct measurement *measurement = run->measurement;
    const struct program_options *options = run->options;
    struct family *family = &run->family;
    family->measurement = measurement;
    if (!family_open(family, request, &measurement->error) ||
        (options->receiver &&
         !receiver_start(options->receiver, family->session, &measurement->error))) {
        return measurement_fail(measurement, FAILURE_MEMORY);
    }
    if (!user_command_preload(environment, &measurement->error)) {
        return measurement_fail(measurement, FAILURE_NOT_PYTHON);
    }
    environment_set(environment, PROBE_VARIABLE, family->memory.path);
    run->errors = options->shows_output ? STREAM_INHERIT : capture_open(&measurement->error);
    run->output = options->hashes_output || options->mode == MODE_CHECK_MODULES
                      ? capture_open(&measurement->error)
                      : STREAM_NULL;
    int input =
        run->output < 0 ? -1 : shared_input_for_run(options->program->input, &measurement->error);
    if (input < 0) {
        return measurement_fail(measurement, FAILURE_PROGRAM);
    }
    const struct process_options process_options = {
        .arguments = (const char *const *)run->command,
        .environment = environment,
        .folder = options->folder,
        .input = !input && options->shows_output && !request->is_server ? STREAM_INHERIT : input,
        .output = options->shows_output ? STREAM_INHERIT : run->output,
        .errors = run->errors,
    };
    family->session->phase = options->load ? PHASE_WARMING : PHASE_MEASURING;
    run->continuations = interrupt_continuations();
    run->begun_ns = run->load_begun_ns = run->idle_since_ns = measurement_now_ns(measurement);
    measurement->started_ns = family->totals.origin_ns = family->trace.origin_ns = run->begun_ns;
    family->totals.explained = options->explained;
    family->trace.secrets = options->secrets;
    family->trace.run_name = measurement->job->cell->name;
    if (request->keeps_every_pause) {
        family->trace.stream = open_memstream(&family->trace.text, &family->trace.size);
    }
    bool is_started = process_start(&measurement->process, &process_options, &measurement->error);
    capture_close(input);
    if (!is_started) {
        return measurement_fail(measurement, FAILURE_NOT_PYTHON);
    }
    family->totals.command = measurement->process.pid;
    run->has_terminal =
        process_options.input == STREAM_INHERIT && terminal_lend(measurement->process.pid);
    return true;
}

int64_t program_run_cpu_ns(const struct program_run *run)
{
    /* The kernel's sum has every descendant that was waited for, Python or not, to its very end. */
    const struct rusage *usage = &run->measurement->process.usage;
    int64_t waited_ns = (usage->ru_utime.tv_sec + usage->ru_stime.tv_sec) * SECONDS +
                        (usage->ru_utime.tv_usec + usage->ru_stime.tv_usec) * 1000;
    int64_t followed_ns = run->family.totals.cpu_ns;
    return run->was_stopped || followed_ns > waited_ns ? followed_ns : waited_ns;
}
