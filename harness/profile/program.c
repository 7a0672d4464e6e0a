#include "harness/profile/program.h"

#include "allocators/pymalloc/pymalloc.h"
#include "allocators/system/backends.h"
#include "gc/collector.h"
#include "harness/measure/study.h"
#include "harness/profile/entry.h"
#include "harness/python/user_command.h"
#include "harness/system/interrupt.h"
#include "harness/system/paths.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

#define CHOICE(member) offsetof(struct collector_choice, member)
#define OPTION(member) offsetof(struct program_options, member)

static const char *const freeze_points[] = {"off", "on", "fork", NULL};

static const struct setting program_settings[] = {
    {"threshold", SETTING_TRIPLE, CHOICE(thresholds), NULL, NULL, 0, INT32_MAX,
     .help = "the three thresholds, as gc.set_threshold takes them"},
    {"threshold0", SETTING_INTEGER, CHOICE(thresholds[0]), "objects", NULL, 0, INT32_MAX,
     .help = "the first alone"},
    {"threshold1", SETTING_INTEGER, CHOICE(thresholds[1]), "collections", NULL, 0, INT32_MAX,
     .help = "the second alone"},
    {"threshold2", SETTING_INTEGER, CHOICE(thresholds[2]), "collections", NULL, 0, INT32_MAX,
     .help = "the third alone"},
    {"freeze", SETTING_CHOICE, CHOICE(freeze), .initial = "off", .choices = freeze_points,
     .help = "call gc.freeze() after the main module's imports (on), or before each fork"},
    {0},
};

const struct setting program_limit_flags[] = {
    {"timeout", SETTING_DURATION, OPTION(timeout_ns), "TIME", "0", 0, 3600e12,
     .help = "fail a run that takes longer; 0 is no limit"},
    {"memory-limit", SETTING_SIZE, OPTION(memory_limit), "SIZE", "0", 0, 0x1p46,
     .help = "fail a run whose processes' RSS passes this; 0 is 90% of the memory available"},
    {"override", SETTING_SWITCH, OPTION(overrides),
     .help = "undo the program's own calls of gc.set_threshold, gc.disable and gc.enable"},
    {0},
};

const struct setting program_server_flags[] = {
    {"load", SETTING_TEXT, OPTION(load), "COMMAND",
     .help = "measure a server while this shell command runs, then stop it"},
    {"duration", SETTING_DURATION, OPTION(duration_ns), "TIME", NULL, 1e6, 3600e12,
     .help = "stop the program after this long; with --load, counted from the load's start"},
    {"warmup", SETTING_DURATION, OPTION(warmup_ns), "TIME", NULL, 1e6, 3600e12,
     .help = "start the load this long after the server (default: once it listens and is idle)"},
    {0},
};

bool program_open(struct program *program, const char *const *command, struct error *error)
{
    *program = (struct program){.command = command};
    if (!user_command_check(command, error)) {
        return false;
    }
    program->probe = path_of_support_file("probe.so", error);
    if (!program->probe) {
        return false;
    }
    program->workload = (struct workload){
        .name = user_command_name(command),
        .item = "run",
        .settings = program_settings,
    };
    return true;
}

void program_close(struct program *program)
{
    free((char *)program->workload.name);
    free(program->probe);
    *program = (struct program){0};
}

static bool is_collector_off(const struct cell *cell)
{
    return strcmp(cell->collector->name, "off") == 0;
}

bool program_check_cell(const struct cell *cell, struct error *error)
{
    if (cell->allocator == &libpython_backend) {
        return FAIL(error, "for a real program, the interpreter's own allocator is `pymalloc`, "
                           "not `libpython`");
    }
    return is_collector_off(cell) || strcmp(cell->collector->name, DEFAULT_COLLECTOR) == 0 ||
           FAIL(error,
                "a real interpreter has no collector '%s'; valid: " DEFAULT_COLLECTOR ", off",
                cell->collector->name);
}

static void fill_request(struct probe_request *request, const struct cell *cell,
                         const struct program_options *options)
{
    *request = (struct probe_request){
        .allocator_config = cell_config(cell, cell->allocator->settings),
        .accepts_any_allocator = options->keeps_environment,
        .collector = {{KEEP_THRESHOLD, KEEP_THRESHOLD, KEEP_THRESHOLD}, FREEZE_NEVER},
        .disables_gc = is_collector_off(cell),
        .overrides = options->overrides,
        .keeps_every_pause = options->trace != NULL,
        .finds_leaks = options->finds_leaks,
        .is_server = options->load || options->duration_ns > 0,
    };
    if (cell->allocator_path) {
        snprintf(request->library, sizeof request->library, "%s", cell->allocator_path);
    } else {
        snprintf(request->allocator, sizeof request->allocator, "%s", cell->allocator->name);
    }
    settings_bind(program_settings, NULL, cell->settings, &request->collector, &(struct fault){0});
}

/* A program may need a library preloaded that has nothing to do with memory. One that turns out to
 * serve malloc after all fails the probe's proof. */
static void keep_other_preloads(struct environment *environment)
{
    const char *inherited = getenv("LD_PRELOAD");
    char *list = text_copy(inherited ? inherited : "");
    char *rest = NULL;
    for (char *each = strtok_r(list, ": ", &rest); each; each = strtok_r(NULL, ": ", &rest)) {
        if (!strstr(basename(each), "alloc")) {
            environment_preload(environment, each);
        }
    }
    free(list);
}

static struct environment program_environment(const struct cell *cell,
                                              const struct program_options *options)
{
    if (options->keeps_environment) {
        return environment_inherit();
    }
    struct environment environment = cell_environment(cell);
    keep_other_preloads(&environment);
    if (cell->allocator->is_malloc) {
        environment_set(&environment, "PYTHONMALLOC", "malloc");
    }
    return environment;
}

static json_t *allocator_variables(const struct environment *environment)
{
    json_t *variables = json_array();
    for (size_t index = 0; index < environment->count; index++) {
        if (variable_steers_allocator(environment->variables[index])) {
            json_array_append_new(variables, value_of_text(environment->variables[index]));
        }
    }
    return variables;
}

json_t *program_measure(const struct cell *cell, const void *untyped)
{
    const struct program_options *options = untyped;
    struct error error;
    if (!program_check_cell(cell, &error)) {
        json_t *entry = cell_entry(cell);
        entry_set_failure(entry, error.message);
        member_set_text(entry, "failure", FAILURE_ALLOCATOR);
        return entry;
    }
    interrupt_catch();
    struct probe_request request;
    fill_request(&request, cell, options);
    struct environment environment = program_environment(cell, options);
    json_t *variables = allocator_variables(&environment);
    struct program_run *run = program_run(cell, options, &request, &environment);
    environment_free(&environment);
    if (!run) {
        json_decref(variables);
        return NULL;
    }
    json_t *entry = entry_of_run(cell, run);
    json_object_set_new(entry, "allocator_environment", variables);
    program_run_destroy(run);
    return entry;
}
