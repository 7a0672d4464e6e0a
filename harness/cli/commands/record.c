#include "allocators/clock.h"
#include "harness/cli/record_heap.h"
#include "harness/python/record/receiver.h"
#include "harness/python/user_command.h"
#include "harness/system/interrupt.h"
#include "harness/system/terminal.h"
#include "results/files/output_file.h"
#include "results/files/own_files.h"
#include "results/text/secrets.h"
#include "results/words.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    FIRST_WITH_LARGE_ARENAS = 310, /* Python 3.10, as in the default model */
    IDLE_WAIT_NS = 1000000,
    BUSY_WORDS = 4096, /* with fewer waiting, polling would only fight the sender for its cache */
};

/* How long a program gets to end by itself once `record` is told to stop. */
static const int64_t GRACE_NS = INT64_C(5000000000);

struct record_options {
    const char *path;
    bool all_processes;
    bool is_heap;
};

static bool check_options(const struct record_options *options, struct error *error)
{
    const char *path = options->path;
    if (options->is_heap && options->all_processes) {
        return FAIL(error, "--heap records one interpreter, the busiest; drop --all-processes");
    }
    if (options->is_heap) {
        return path ? output_file_check(path, error)
                    : FAIL(error, "record --heap needs --out FILE.heap");
    }
    if (!path) {
        return FAIL(error, "record needs --out FILE.trace");
    }
    const char *extension = strrchr(path, '.');
    if (!extension || strcmp(extension, ".trace") != 0) {
        return FAIL(error, "--out %s must end in .trace, which is how --workload knows a trace",
                    path);
    }
    return output_file_check(path, error);
}

static bool start_program(struct process *process, const char *const *command,
                          const struct receiver *receiver, struct error *error)
{
    char *address = receiver_address(receiver);
    struct environment environment = environment_inherit();
    environment_set(&environment, SESSION_VARIABLE, address);
    const struct process_options options = {
        .arguments = command,
        .environment = &environment,
        .input = STREAM_INHERIT,
        .output = STREAM_INHERIT,
        .errors = STREAM_INHERIT,
    };
    bool is_started = user_command_preload(&environment, "recorder.so", error) &&
                      process_start(process, &options, error);
    environment_free(&environment);
    free(address);
    return is_started;
}

/* Receives until the program ends. If that fails, the program still runs to its end. */
static bool follow_program(struct process *process, struct receiver *receiver, struct error *error)
{
    bool has_terminal = terminal_lend(process->pid);
    bool is_recording = true;
    int64_t deadline = INT64_MAX;
    while (clock_now_ns() < deadline) {
        uint64_t received = 0;
        is_recording = is_recording && receiver_poll(receiver, &received, error);
        if (process_wait(process, received < BUSY_WORDS ? IDLE_WAIT_NS : 0)) {
            break;
        }
        if (interrupted() && deadline == INT64_MAX) {
            kill(-process->pid, SIGTERM);
            deadline = clock_now_ns() + GRACE_NS;
        }
        has_terminal = has_terminal && terminal_follow_stop(process->pid);
    }
    if (has_terminal) {
        terminal_take_back();
    }
    process_finish(process);
    int signal = WIFSIGNALED(process->status) ? WTERMSIG(process->status) : 0;
    return is_recording && receiver_finish(receiver, signal, error);
}

static void print_notes(const struct receiver *receiver, const struct record_options *options)
{
    const struct trace_summary *first = &receiver->summaries[0];
    int unrecorded = receiver->session->unrecorded;
    if (unrecorded > 0) {
        complain("%d other Python process%s not recorded; %s", unrecorded,
                 unrecorded == 1 ? " was" : "es were",
                 options->all_processes ? "too many ran at once"
                                        : "--all-processes gives each a trace of its own");
    }
    if (first->python_version < FIRST_WITH_LARGE_ARENAS) {
        complain("to replay with this interpreter's own pool and arena sizes, give --model 3.%d",
                 first->python_version % 100);
    }
    if (first->execs > 0) {
        complain("the program replaced itself with a new interpreter; the trace frees every block "
                 "at that point and goes on");
    }
    if (first->strays > 0) {
        complain("%" PRIu64
                 " blocks were allocated or freed past Python's allocators, so the trace "
                 "is approximate",
                 first->strays);
    }
}

static enum exit_code report(const struct receiver *receiver, const struct process *process,
                             const struct record_options *options, const char *const *command)
{
    struct error error;
    if (!user_command_was_python(command, receiver->session->python_version, process, NULL,
                                 &error)) {
        return refuse(&error);
    }
    if (receiver->summary_count == 0) {
        complain(
            "%s made no request to Python's allocators, or replaced them; no trace was written",
            command[0]);
        return EXIT_USAGE;
    }
    struct secrets secrets = secrets_find(command, (const char *const *)environ);
    char *masked = secrets_mask(&secrets, receiver->summaries->command);
    snprintf(receiver->summaries->command, sizeof receiver->summaries->command, "%s", masked);
    free(masked);
    secrets_free(&secrets);
    summaries_print(receiver->summaries, receiver->summary_count, stdout);
    fflush(stdout);
    print_notes(receiver, options);
    if (!user_command_succeeded(command, process, NULL, &error)) {
        complain("%s; %s holds its requests up to then", error.message, options->path);
        return EXIT_FOUND;
    }
    return EXIT_DONE;
}

static enum exit_code record(const struct record_options *options, const struct operands *operands)
{
    struct error error;
    struct receiver receiver;
    if (!user_command_check(operands->program, &error) || !check_options(options, &error)) {
        return refuse(&error);
    }
    if (options->is_heap) {
        return record_heap(operands->program, options->path);
    }
    if (!receiver_open(&receiver, options->path, options->all_processes, &error)) {
        return refuse(&error);
    }
    interrupt_catch();
    struct process process;
    bool is_recorded = start_program(&process, operands->program, &receiver, &error) &&
                       follow_program(&process, &receiver, &error);
    enum exit_code code =
        is_recorded ? report(&receiver, &process, options, operands->program) : refuse(&error);
    receiver_close(&receiver);
    return code;
}

static enum exit_code run(const void *given, const struct operands *operands)
{
    struct record_options options = *(const struct record_options *)given;
    char *path = options.path ? path_in_folder(options.path,
                                               options.is_heap ? "program.heap" : "program.trace")
                              : NULL;
    options.path = path;
    char **words = words_copy(operands->program);
    struct error error;
    enum exit_code code =
        user_command_find_examples(words, &error)
            ? record(&options, &(struct operands){.program = (const char *const *)words})
            : refuse(&error);
    words_free(words);
    free(path);
    return code;
}

static const struct setting flags[] = {
    {.name = "out",
     .kind = SETTING_TEXT,
     .offset = offsetof(struct record_options, path),
     .unit = "FILE",
     .help = "the trace to write; its name ends in .trace, or with --heap in .heap"},
    {.name = "heap",
     .kind = SETTING_SWITCH,
     .offset = offsetof(struct record_options, is_heap),
     .help = "record the births and deaths of containers, for `forecast`; Python 3.13 or later"},
    {.name = "all-processes",
     .kind = SETTING_SWITCH,
     .offset = offsetof(struct record_options, all_processes),
     .help = "also record forked children and later interpreters, as FILE.2.trace and so on"},
    {0},
};

static const char *const examples[] = {
    "pymembench record --out app.trace -- python3 app.py",
    "pymembench run --workload app.trace --allocator pymalloc --set arena-size=256K,1M",
    "pymembench record --heap --out app.heap -- python3 app.py",
    NULL,
};

const struct command record_command = {
    .name = "record",
    .usage = "[--heap] --out FILE -- python app.py ARGS",
    .summary = "capture a program's allocations to replay, or its heap to forecast",
    .description =
        "Runs the program once and writes every request to the interpreter's memory and object "
        "allocators, from the start of the process, to a trace. `run --workload FILE.trace` "
        "replays it. It works on CPython 3.8 and later, with no rebuild.\n\n"
        "A trace holds sizes and lifetimes, and no contents, names or addresses. Threads share one "
        "trace. Of the interpreters that the command starts, the one with the most requests is "
        "kept, and named.",
    .examples = examples,
    .groups = {{flags, 0}},
    .options_size = sizeof(struct record_options),
    .takes_program = true,
    .run = run,
};
