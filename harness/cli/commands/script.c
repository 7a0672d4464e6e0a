#include "harness/cli/command.h"
#include "harness/cli/graph_file.h"
#include "harness/plan/inputs.h"
#include "harness/system/paths.h"
#include "harness/worker/inside/passes.h"
#include "harness/worker/script/scenario_cell.h"
#include "results/files/text_file.h"
#include "results/memory.h"
#include "workloads/scenario/runner.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Holds the id of the process that has been started again for its allocator. */
#define RESTARTED_VARIABLE "PYMEMBENCH_SCRIPT_PROCESS"

struct script_options {
    struct scenario_choice choice;
    int64_t memory_limit;
};

static bool is_own_environment(const struct environment *environment)
{
    size_t index = 0;
    while (environ[index] && index < environment->count &&
           strcmp(environ[index], environment->variables[index]) == 0) {
        index++;
    }
    return !environ[index] && index == environment->count;
}

/* A process gets its malloc when it starts, so this may start it again, and not return. */
static bool come_under_allocator(const struct cell *cell, struct error *error)
{
    char *self = text_format("%d", (int)getpid());
    const char *restarted = getenv(RESTARTED_VARIABLE);
    struct environment environment = cell_environment(cell);
    bool is_ready = (restarted && strcmp(restarted, self) == 0) || is_own_environment(&environment);
    if (!is_ready && cell_check_library(cell, error)) {
        environment_set(&environment, RESTARTED_VARIABLE, self);
        execve(path_of_self(), (char *const *)command_line(), environment.variables);
        error_format(error, "cannot start %s: %s", path_of_self(), strerror(errno));
    }
    environment_free(&environment);
    free(self);
    return is_ready;
}

static void warn(const char *text)
{
    fflush(stdout);
    complain("%s", text);
}

static bool run_scenario(const struct scenario *scenario, const struct cell *cell,
                         int64_t memory_limit, struct fault *fault)
{
    struct allocator allocator;
    struct allocator_identity identity;
    if (!cell_open_allocator(cell, &allocator, &identity, fault)) {
        return false;
    }
    const struct scenario_output output = {stdout, .save_graph = graph_file_save, .warn = warn};
    bool succeeded = scenario_run_in_cell(scenario, cell, allocator, memory_limit, &output, fault);
    allocator_close(&allocator);
    return succeeded;
}

static bool run_file(const char *path, const struct cell *cell, int64_t memory_limit,
                     struct error *error)
{
    char *text =
        text_file_read(strcmp(path, "-") == 0 ? "/dev/stdin" : path, SCENARIO_MAX_BYTES, error);
    if (!text) {
        return false;
    }
    struct fault fault;
    struct scenario scenario;
    bool succeeded = scenario_parse(&scenario, path, text, &fault);
    free(text);
    if (succeeded) {
        succeeded = run_scenario(&scenario, cell, memory_limit, &fault);
        scenario_free(&scenario);
    }
    return succeeded || FAIL(error, "%s", fault.message);
}

static enum exit_code run(const void *given, const struct operands *operands)
{
    const struct script_options *options = given;
    struct error error;
    struct cell cell;
    if (!scenario_cell_create(&cell, &options->choice, &error)) {
        return refuse(&error);
    }
    bool succeeded = come_under_allocator(&cell, &error) &&
                     run_file(operands->files[0], &cell, options->memory_limit, &error);
    cell_destroy(&cell);
    if (succeeded || (ferror(stdout) && errno == EPIPE)) {
        return EXIT_DONE;
    }
    fflush(stdout);
    return refuse(&error);
}

#define FIELD(member) offsetof(struct script_options, member)

static const struct setting flags[] = {
    {"model", SETTING_TEXT, FIELD(choice.names.model), "V",
     .help = "the CPython version to behave as (default: " DEFAULT_MODEL ")"},
    {"allocator", SETTING_TEXT, FIELD(choice.names.allocator), "A",
     .help = "an allocator, or the path of a shared library (default: pymalloc)"},
    {"collector", SETTING_TEXT, FIELD(choice.names.collector), "C",
     .help = "a collector (default: " DEFAULT_COLLECTOR ")"},
    {"set", SETTING_LIST, FIELD(choice.settings), "K=V", .help = "a setting, repeatable"},
    {"memory-limit", SETTING_SIZE, FIELD(memory_limit), "SIZE", NULL, 0, 0x1p50,
     .help = "stop a scenario at this RSS (default: 90% of the available memory)"},
    {0},
};

static const char *const examples[] = {
    "pymembench script cycles.scn",
    "pymembench script cycles.scn --model 2.7 --set free-lists=off",
    NULL,
};

const struct command script_command = {
    .name = "script",
    .usage = "FILE",
    .summary = "run a scenario file, and print what it asks for",
    .description =
        "A scenario describes a heap workload, one statement a line: `list a`, `link a a`, `del "
        "a`, `print collect`. Its print statements show reference counts, the collector's "
        "counters, "
        "counts by type, referrers and the reference graph. A FILE of - is standard input.\n\n"
        "`run --workload FILE.scn` measures the same file, and `verify` holds its output against a "
        "real interpreter's. The statements are listed in docs/scenarios.md.",
    .examples = examples,
    .groups = {{flags, 0}},
    .options_size = sizeof(struct script_options),
    .min_files = 1,
    .max_files = 1,
    .run = run,
};
