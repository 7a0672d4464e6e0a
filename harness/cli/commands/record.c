#include "harness/cli/record_heap.h"
#include "harness/measure/supervisor.h"
#include "harness/python/record/receiver.h"
#include "harness/python/run/program.h"
#include "harness/python/user_command.h"
#include "results/files/output_file.h"
#include "results/files/own_files.h"
#include "results/text/secrets.h"
#include "results/words.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    FIRST_WITH_LARGE_ARENAS = 310, /* Python 3.10, as in the default model */
};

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

static void print_notes(const struct trace_receiver *receiver)
{
    const struct trace_summary *first = &receiver->summaries[0];
    int unrecorded = receiver->unrecorded;
    if (unrecorded > 0) {
        complain("%d other Python process%s not recorded; %s", unrecorded,
                 unrecorded == 1 ? " was" : "es were",
                 receiver->all_processes ? "too many ran at once"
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

static enum exit_code report(const struct trace_receiver *receiver,
                             const struct measurement *measurement, const char *const *command)
{
    if (receiver->has_failed) {
        return refuse(&receiver->error);
    }
    if (measurement->failure && measurement->failure != FAILURE_PROGRAM) {
        return refuse(&measurement->error);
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
    print_notes(receiver);
    struct error error;
    if (!user_command_succeeded(command, &measurement->process, NULL, &error)) {
        complain("%s; %s holds its requests up to then", error.message, receiver->path);
        return EXIT_FOUND;
    }
    return EXIT_DONE;
}

static enum exit_code record_trace(const struct record_options *options, const char *const *command)
{
    struct error error;
    struct program program;
    struct cell cell;
    if (!program_open(&program, command, NULL, NULL, NULL, &error) ||
        !cell_create(&cell, &(struct cell_choice){.program = &program.workload}, &error)) {
        program_close(&program);
        return refuse(&error);
    }
    struct trace_receiver receiver = {options->path, .all_processes = options->all_processes};
    const struct program_options run_options = {
        .program = &program,
        .mode = MODE_RECORD_TRACE,
        .receiver = &receiver,
        .memory_limit = INT64_MAX,
        .shows_output = true,
        .keeps_environment = true,
    };
    struct job job = program_job(&cell, &run_options);
    struct measurement measurement = {.job = &job};
    supervise_alone(&measurement);
    enum exit_code code = report(&receiver, &measurement, command);
    measurement_release(&measurement);
    receiver_free(&receiver);
    cell_destroy(&cell);
    program_close(&program);
    return code;
}

static enum exit_code record(const struct record_options *options, char **words)
{
    const char *const *command = (const char *const *)words;
    struct error error;
    if (!user_command_find_examples(words, &error) || !user_command_check(command, &error) ||
        !check_options(options, &error)) {
        return refuse(&error);
    }
    return options->is_heap ? record_heap(command, options->path) : record_trace(options, command);
}

static enum exit_code run(const void *given, const struct operands *operands)
{
    struct record_options options = *(const struct record_options *)given;
    char *path = options.path ? path_in_folder(options.path,
                                               options.is_heap ? "program.heap" : "program.trace")
                              : NULL;
    options.path = path;
    char **words = words_copy(operands->program);
    enum exit_code code = record(&options, words);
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
