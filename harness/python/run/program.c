#include "harness/python/run/program.h"

#include "allocators/system/backends.h"
#include "allocators/tuned/tuned.h"
#include "gc/collector.h"
#include "harness/injected/protocol/resources.h"
#include "harness/python/record/receiver.h"
#include "harness/python/run/entry.h"
#include "harness/python/run/twin.h"
#include "harness/python/run/watch/failure.h"
#include "harness/python/user_command.h"
#include "harness/system/paths.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/words.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define HELD_TRACE_EVENTS "trace_events" /* a member of an entry, until it is kept */
#define CHOICE(member) offsetof(struct collector_choice, member)
#define OPTION(member) offsetof(struct program_options, member)

static const char *const freeze_points[] = {"off", "on", "fork", "first-fork", "ready", NULL};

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
     .help =
         "call gc.freeze() after the main module's imports (on), before each fork or the first, "
         "or when a server is ready"},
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
     .help = "measure a server while this shell command runs, then stop it; latency is read from "
             "the output of wrk, ab or hey"},
    {"duration", SETTING_DURATION, OPTION(duration_ns), "TIME", NULL, 1e6, 3600e12,
     .help = "stop the program after this long; with --load, counted from the load's start"},
    {"warmup", SETTING_DURATION, OPTION(warmup_ns), "TIME", NULL, 1e6, 3600e12,
     .help = "start the load this long after the server (default: once it listens and is idle)"},
    {0},
};

static char *common_name(const struct variants *variants)
{
    char *name = user_command_name((const char *const *)variants->words[0]);
    for (size_t index = 1; index < variants->command_count; index++) {
        char *other = user_command_name((const char *const *)variants->words[index]);
        if (strcmp(name, other) != 0) {
            free(name);
            name = text_copy("commands");
        }
        free(other);
    }
    return name;
}

struct workload program_workload(const char *name)
{
    return (struct workload){.name = name, .item = "run", .settings = program_settings};
}

struct collector_choice program_collector_choice(const struct cell *cell)
{
    struct collector_choice choice = {{KEEP_THRESHOLD, KEEP_THRESHOLD, KEEP_THRESHOLD},
                                      FREEZE_NEVER};
    settings_bind(program_settings, cell->defaults, cell->settings, &choice, &(struct fault){0});
    if (cell->python) { /* a twin's `freeze` is a setting of its workload */
        choice.freeze = FREEZE_NEVER;
    }
    return choice;
}

bool program_open(struct program *program, const char *const *command,
                  const struct text_list *commands, const struct text_list *pythons,
                  const struct secrets *secrets, struct error *error)
{
    *program = (struct program){0};
    if (!variants_read(&program->variants, command, commands, pythons, secrets, error)) {
        return false;
    }
    program->command = (const char *const *)program->variants.words[0];
    program->resources = path_of_support_file("resources.so", error);
    if (!program->resources) {
        return false;
    }
    program->workload = program_workload(common_name(&program->variants));
    return true;
}

void program_close(struct program *program)
{
    free((char *)program->workload.name);
    free(program->resources);
    variants_free(&program->variants);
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
    return collector_is_cpythons(cell->collector) ||
           FAIL(error,
                "a real interpreter has no collector '%s'; valid: " DEFAULT_COLLECTOR ", off",
                cell->collector->name);
}

static bool is_started_by_python(const json_t *rows, const json_t *row)
{
    bool is_found = false;
    for (size_t index = 0; index < json_array_size(rows); index++) {
        is_found |= entry_figure(json_array_get(rows, index), "pid") == entry_figure(row, "parent");
    }
    return is_found;
}

/* Of each kind of process, the lowest peak among those that come near the highest. */
static void expect_peaks(const json_t *entry, int64_t *peaks)
{
    const json_t *rows = json_object_get(entry, "processes");
    double highest[2] = {0};
    for (int pass = 0; pass < 2; pass++) {
        for (size_t index = 0; index < json_array_size(rows); index++) {
            bool kind = is_started_by_python(rows, json_array_get(rows, index));
            double peak = entry_figure(json_array_get(rows, index), "peak_rss_bytes");
            highest[kind] = fmax(highest[kind], peak);
            if (pass == 1 && 2 * peak >= highest[kind] &&
                (!peaks[kind] || peak < (double)peaks[kind])) {
                peaks[kind] = (int64_t)peak;
            }
        }
    }
}

/* The extension goes first in LD_PRELOAD, so that its malloc is found before any other. */
static bool preload_extension(struct environment *environment, const char *name,
                              struct error *error)
{
    char *library = path_of_support_file(name, error);
    if (!library) {
        return false;
    }
    const char *inherited = environment_get(environment, "LD_PRELOAD");
    char *others = text_copy(inherited ? inherited : "");
    environment_unset(environment, "LD_PRELOAD");
    environment_preload(environment, library);
    char *list = text_format("%s%s%s", environment_get(environment, "LD_PRELOAD"),
                             *others ? ":" : "", others);
    environment_set(environment, "LD_PRELOAD", list);
    free(list);
    free(others);
    free(library);
    return true;
}

/* See injected/to_malloc/ for why it is preloaded only beside an allocator. */
static bool preload_malloc_hooks(struct environment *environment, const char *name,
                                 const struct cell *cell, struct error *error)
{
    const char *preloads = environment_get(environment, "LD_PRELOAD");
    bool has_allocator = cell->allocator_path || cell->allocator->preload;
    char *list = text_copy(preloads ? preloads : "");
    char *rest = NULL;
    for (char *each = strtok_r(list, ": ", &rest); each; each = strtok_r(NULL, ": ", &rest)) {
        has_allocator |= strstr(basename(each), "alloc") != NULL;
    }
    free(list);
    return (!has_allocator || preload_extension(environment, "to_malloc.so", error)) &&
           preload_extension(environment, name, error);
}

/* Adds the library that the probe hands the interpreter to, if the mode has one. */
static bool preload_for_mode(struct environment *environment, const struct probe_request *request,
                             const struct cell *cell, struct error *error)
{
    if (request->tests.use == TESTS_COUNTED) {
        return preload_malloc_hooks(environment, "tally.so", cell, error);
    }
    switch (request->mode) {
    case MODE_EXPLAIN:
        return preload_malloc_hooks(environment, "explain.so", cell, error);
    case MODE_RECORD_HEAP:
        return preload_extension(environment, "heap.so", error);
    default:
        return true;
    }
}

static void fill_request(struct probe_request *request, const struct measurement *measurement)
{
    const struct cell *cell = measurement->job->cell;
    const struct program_options *options = measurement->job->options;
    *request = (struct probe_request){
        .mode = options->mode,
        .allocator_config = cell_config(cell, cell->allocator->settings),
        .own_allocator = cell->own_allocator,
        .accepts_any_allocator = options->keeps_environment,
        .collector =
            program_collector_choice(options->deployed_over ? options->deployed_over : cell),
        .disables_gc = is_collector_off(cell),
        .overrides = options->overrides,
        .counts_causes = options->counts_causes,
        .skips_native_frames = options->skips_native_frames,
        .keeps_every_pause = options->trace && !measurement->job->first,
        .expects_one_process = entry_figure(options->timed_entry, "process_count") == 1,
        .is_server = options->load || options->duration_ns > 0,
        .is_deployed = options->deployed_over != NULL,
    };
    expect_peaks(options->timed_entry, request->expected_peaks);
    if (options->twin_pass) {
        request->twin = (struct twin_request){pass_plan(cell, options->twin_pass),
                                              (uint64_t)options->twin_pass->seed};
    }
    if (options->redirection) {
        request->redirection = *options->redirection;
    }
    snprintf(request->turn_path, sizeof request->turn_path, "%s", measurement->turn_path);
    snprintf(request->heap_pipe, sizeof request->heap_pipe, "%s",
             options->heap_pipe ? options->heap_pipe : "");
    if (cell->allocator_path) {
        snprintf(request->library, sizeof request->library, "%s", cell->allocator_path);
    } else {
        snprintf(request->allocator, sizeof request->allocator, "%s", cell->allocator->name);
    }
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
    if (cell->own_allocator == OWN_MIMALLOC) {
        environment_set(&environment, "PYTHONMALLOC", "mimalloc");
    } else if (cell->allocator->is_malloc && cell->own_allocator == OWN_NONE) {
        environment_set(&environment, "PYTHONMALLOC", "malloc");
    } else if (cell->allocator == &tuned_backend && options->deployed_over) {
        /* If the library is missing, the probe's proof fails the run. */
        char *library = path_of_support_file(TUNED_LIBRARY, &(struct error){""});
        environment_preload(&environment, library ? library : TUNED_LIBRARY);
        free(library);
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

static bool start(struct measurement *measurement)
{
    const struct cell *cell = measurement->job->cell;
    struct program_run *run = measurement->state;
    run->options = measurement->job->options;
    run->measurement = measurement;
    const struct variants *variants = &run->options->program->variants;
    run->command = cell->python ? twin_command(variants, cell, &measurement->error)
                                : variants_command(variants, cell);
    if (!run->command) {
        return measurement_fail(measurement, FAILURE_NOT_PYTHON);
    }
    measurement->is_unrepeatable = run->options->shows_output;
    if (!program_check_cell(cell, &measurement->error)) {
        return measurement_fail(measurement, FAILURE_ALLOCATOR);
    }
    /* A twin uses no file, lock or port. */
    bool lists_resources = measurement->is_observed && !cell->python;
    if (lists_resources &&
        !shared_memory_create(&run->resources, sizeof(struct resource_list), &measurement->error)) {
        return measurement_fail(measurement, FAILURE_MEMORY);
    }
    struct probe_request request;
    fill_request(&request, measurement);
    if (!tests_begin(run, &request.tests, &measurement->error)) {
        return measurement_fail(measurement, FAILURE_PROGRAM);
    }
    struct environment environment = program_environment(cell, run->options);
    run->allocator_variables = allocator_variables(&environment);
    if (run->options->preload) {
        environment_preload(&environment, run->options->preload);
    }
    if (run->options->variables) {
        environment_update(&environment, run->options->variables);
    }
    if (lists_resources) {
        environment_preload(&environment, run->options->program->resources);
        environment_set(&environment, RESOURCES_VARIABLE, run->resources.path);
    }
    bool is_started = preload_for_mode(&environment, &request, cell, &measurement->error)
                          ? program_run_start(run, &request, &environment)
                          : measurement_fail(measurement, FAILURE_NOT_PYTHON);
    environment_free(&environment);
    return is_started;
}

static json_t *read_resources(struct resource_list *list)
{
    json_t *resources = json_object();
    size_t used = list->used < sizeof list->text ? list->used : sizeof list->text;
    list->text[sizeof list->text - 1] = '\0';
    for (const char *each = list->text; each < list->text + used; each += strlen(each) + 1) {
        if (*each) {
            json_object_set_nocheck(resources, each, json_true());
        }
    }
    if (list->used > sizeof list->text) {
        json_object_set(resources, "writes thousands of files", json_true());
    }
    return resources;
}

static json_t *finish(struct measurement *measurement)
{
    struct program_run *run = measurement->state;
    struct family *family = &run->family;
    json_t *entry = NULL;
    if (family->session) {
        int status = measurement->process.status;
        int signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
        family_retire_all(family);
        if (run->options->hashes_output) {
            capture_hash(run->output, &run->output_hash);
        }
        totals_finish(&family->totals, signal);
        if (run->options->receiver) {
            receiver_finish(run->options->receiver, signal);
        }
        if (!measurement->failure) {
            program_run_find_failure(run);
        }
        json_t *log = tests_read_log(run);
        entry = entry_of_run(measurement->job->cell, run);
        tests_add_to_entry(entry, run, log);
        json_object_set(entry, "allocator_environment", run->allocator_variables);
        family_close(family);
    }
    if (family->trace.stream && fclose(family->trace.stream) == 0) {
        member_set_text(entry, HELD_TRACE_EVENTS, family->trace.text);
    }
    measurement->resources = run->resources.bytes ? read_resources(run->resources.bytes) : NULL;
    measurement->is_fatal = measurement->failure == FAILURE_NOT_PYTHON &&
                            json_array_size(results_entries(measurement->job->results)) == 0 &&
                            measurement->job->index == 0;
    free(family->trace.text);
    temporary_folder_remove(run->test_folder);
    words_free(run->command);
    json_decref(run->allocator_variables);
    shared_memory_destroy(&run->resources);
    capture_close(run->errors);
    capture_close(run->output);
    capture_close(run->load_output);
    return entry ? entry : cell_entry(measurement->job->cell);
}

static bool save_trace_events(const struct job *job, json_t *entry, struct error *error)
{
    (void)error;
    const struct program_options *options = job->options;
    if (options->trace) {
        trace_file_add(options->trace, member_text(entry, HELD_TRACE_EVENTS));
        json_object_del(entry, HELD_TRACE_EVENTS);
    }
    return true;
}

struct job program_job(const struct cell *cell, const struct program_options *options)
{
    static const struct executor executor = {
        .state_size = sizeof(struct program_run),
        .turn_ns = 8000000,
        .may_collide = true,
        .start = start,
        .sample = program_run_sample,
        .stop = program_run_stop,
        .finish = finish,
        .extend = save_trace_events,
    };
    return (struct job){&executor, options, cell, options->timeout_ns,
                        .memory_limit = options->memory_limit};
}

const char *program_obstacle(const struct program_options *options)
{
    return options->load || options->duration_ns > 0
               ? "under --load or --duration it is a server, which waits"
               : NULL;
}

json_t *program_options_json(const struct program_options *options)
{
    json_t *work = json_pack("{s:o}", "program", words_json(options->program->command));
    member_set_text(work, "load", options->load);
    member_set_number(work, "duration_ns", (double)options->duration_ns);
    json_object_set_new(work, "overridden", json_boolean(options->overrides));
    return work;
}
