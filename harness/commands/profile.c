#include "harness/cli/outputs.h"
#include "harness/measure/study.h"
#include "harness/plan/plan.h"
#include "harness/profile/program.h"
#include "harness/profile/show/leaks.h"
#include "harness/profile/show/summary.h"
#include "harness/profile/watch/trace_events.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    USUAL_REPETITIONS = 5
};

struct options {
    struct plan_request request;
    struct program_options program;
    struct output_options output;
    int64_t repetitions;
    bool finds_leaks;
    const char *trace_path;
};

#define FIELD(member) offsetof(struct options, member)

static const struct setting flags[] = {
    {"repetitions", SETTING_INTEGER, FIELD(repetitions), "N", NULL, 1, 10000,
     .help = "runs of each cell (default: 5; with no cells given, 1)"},
    {"leaks", SETTING_SWITCH, FIELD(finds_leaks),
     .help = "in a further, untimed run, find what grew, what became cyclic garbage, and the "
             "source lines that hold memory"},
    {"trace-events", SETTING_TEXT, FIELD(trace_path), "FILE",
     .help = "write every pause and the RSS of each cell's first run, for Perfetto"},
    {0},
};

struct profiling {
    const struct options *options;
    struct plan plan;
    struct program_options program; /* of every run */
    struct trace_events *trace;     /* of each cell's first; may be NULL */
    int64_t repetitions;
    bool is_single_run;
    json_t *first_entry; /* measured before the study, so that bad usage leaves no file */
};

static json_t *measure_later(const struct cell *cell, const void *untyped)
{
    const struct profiling *profiling = untyped;
    return program_measure(cell, &profiling->program);
}

static json_t *measure_first(const struct cell *cell, const void *untyped)
{
    const struct profiling *profiling = untyped;
    if (cell == profiling->plan.cells && profiling->first_entry) {
        return json_incref(profiling->first_entry);
    }
    struct program_options options = profiling->program;
    options.trace = profiling->trace;
    return program_measure(cell, &options);
}

static bool has_cells(const struct plan_request *request)
{
    return request->allocators.count + request->collectors.count + request->settings.count > 0;
}

static bool inherits_allocator(void)
{
    for (char **variable = environ; *variable; variable++) {
        if (variable_steers_allocator(*variable)) {
            return true;
        }
    }
    return false;
}

static bool prepare(struct profiling *profiling, const struct program *program, struct error *error)
{
    const struct options *options = profiling->options;
    struct plan *plan = &profiling->plan;
    if (options->program.warmup_ns > 0 && !options->program.load) {
        return FAIL(error, "--warmup is the wait before --load, which was not given");
    }
    if (!plan_build(plan, &options->request, &program->workload, error)) {
        return false;
    }
    for (size_t index = 0; index < plan->count; index++) {
        if (!program_check_cell(&plan->cells[index], error)) {
            return false;
        }
    }
    bool is_as_it_is = !has_cells(&options->request);
    profiling->repetitions = options->repetitions ? options->repetitions
                             : is_as_it_is        ? 1
                                                  : USUAL_REPETITIONS;
    profiling->is_single_run = plan->count == 1 && profiling->repetitions == 1;
    profiling->program = options->program;
    profiling->program.program = program;
    profiling->program.shows_output = profiling->is_single_run;
    profiling->program.keeps_environment = is_as_it_is;
    if (!is_as_it_is || !inherits_allocator()) {
        return true;
    }
    cell_destroy(plan->cells);
    const struct cell_choice choice = {.allocator_label = "inherited",
                                       .program = &program->workload};
    return cell_create(plan->cells, &choice, error);
}

static json_t *create_results(const struct profiling *profiling)
{
    const struct program_options *program = &profiling->program;
    json_t *results = study_results_create("profile");
    json_t *details = results_details(results);
    json_t *command = json_array();
    for (const char *const *word = program->program->command; *word; word++) {
        json_array_append_new(command, value_of_text(*word));
    }
    json_object_set_new(details, "program", command);
    if (program->load) {
        member_set_text(details, "load", program->load);
    }
    json_t *ignored = json_object_get(details, "ignored_environment");
    if (program->keeps_environment) {
        json_array_clear(ignored);
    }
    for (size_t index = 0; index < json_array_size(ignored); index++) {
        const char *variable = json_string_value(json_array_get(ignored, index));
        bool is_list = strncmp(variable, "LD_PRELOAD=", strlen("LD_PRELOAD=")) == 0;
        complain("ignoring %s%s; use --allocator and --set", is_list ? "any allocator in " : "",
                 variable);
    }
    return results;
}

static void announce(const struct profiling *profiling)
{
    complain_of_each(profiling->plan.notes);
    if (!profiling->is_single_run && !profiling->options->output.quiet) {
        size_t runs = profiling->plan.count * (size_t)profiling->repetitions;
        fprintf(stderr, "Running %s %zu times, with no input and its output hidden.\n",
                profiling->program.program->workload.name, runs + profiling->options->finds_leaks);
    }
}

/* Gives false, having said why, if the run failed. What it found is kept even so. */
static bool find_leaks(const struct profiling *profiling, json_t *results)
{
    struct program_options options = profiling->program;
    options.finds_leaks = true;
    options.shows_output = false;
    if (!profiling->options->output.quiet) {
        fprintf(stderr, "Running %s once more for --leaks, untimed and several times slower.\n",
                options.program->workload.name);
    }
    json_t *entry = program_measure(profiling->plan.cells, &options);
    json_t *leaks = json_object_get(entry, "leaks");
    if (leaks) {
        json_object_set(results_details(results), "leaks", leaks);
    }
    if (entry && entry_failed(entry)) {
        complain("the run for --leaks failed: %s", member_text(entry, "error_message"));
    } else if (entry && !leaks) {
        complain("--leaks has nothing to tell: no process reached the end of its Python code");
    }
    bool succeeded = leaks && !entry_failed(entry);
    json_decref(entry);
    return succeeded;
}

static void print_results(const struct profiling *profiling, const json_t *results)
{
    const struct output_options *output = &profiling->options->output;
    enum table_format format = (enum table_format)output->format;
    if (format == TABLE_CSV) {
        outputs_print_table(output, results);
        summary_write_notes(results, TABLE_TEXT, stderr);
        return;
    }
    if (profiling->is_single_run) {
        putchar('\n');
        summary_write_run(profiling->first_entry, format, stdout);
    } else {
        summary_write_cells(results, format, stdout);
    }
    summary_write_notes(results, format, stdout);
    fflush(stdout);
}

static void print_leaks(const struct output_options *output, const json_t *results)
{
    const json_t *leaks = json_object_get(results_details(results), "leaks");
    if (leaks && output->format != TABLE_CSV) {
        putchar('\n');
        leaks_write(leaks, (enum table_format)output->format, stdout);
        fflush(stdout);
    }
}

static void draw_cycle(const json_t *results, const char *path)
{
    char *prefix = outputs_prefix(path);
    char *graph = NULL;
    struct error error;
    bool is_drawn = leaks_draw_cycle(json_object_get(results_details(results), "leaks"), prefix,
                                     &graph, &error);
    if (graph) {
        fprintf(stderr, "Cycle:   %s\n", graph);
    }
    if (!is_drawn) {
        complain("no picture of the cycle: %s", error.message);
    }
    free(graph);
    free(prefix);
}

static enum exit_code run_study(const struct profiling *profiling, json_t *results,
                                const char *path)
{
    const struct options *options = profiling->options;
    const struct study study = {
        .cells = profiling->plan.cells,
        .cell_count = profiling->plan.count,
        .repetitions = profiling->repetitions,
        .measure = measure_later,
        .measure_first = measure_first,
        .options = profiling,
        .results = results,
        .path = path,
        .quiet = options->output.quiet || profiling->is_single_run,
    };
    struct error error;
    if (!study_run(&study, &error)) {
        return refuse(&error);
    }
    print_results(profiling, results);
    if (entry_failed(profiling->first_entry) &&
        (profiling->is_single_run || options->output.format == TABLE_CSV)) {
        complain("%s", member_text(profiling->first_entry, "error_message"));
    }
    bool lacks_leaks = options->finds_leaks && !interrupted() && !find_leaks(profiling, results);
    if (options->finds_leaks && !results_write(results, path, &error)) {
        return refuse(&error);
    }
    print_leaks(&options->output, results);
    enum exit_code code = outputs_finish(&options->output, results, path);
    if (!options->output.no_plots && !path_is_special(path)) {
        draw_cycle(results, path);
    }
    return lacks_leaks ? EXIT_FOUND : code;
}

static enum exit_code measure(struct profiling *profiling, const char *path)
{
    json_t *results = create_results(profiling);
    announce(profiling);
    json_t *first = measure_first(profiling->plan.cells, profiling);
    enum exit_code code = EXIT_USAGE;
    profiling->first_entry = first;
    if (!first) {
        complain("interrupted before anything had finished");
    } else if (strcmp(member_text(first, "failure"), FAILURE_NOT_PYTHON) == 0) {
        complain("%s", member_text(first, "error_message"));
    } else {
        code = run_study(profiling, results, path);
    }
    json_decref(first);
    json_decref(results);
    return code;
}

static enum exit_code measure_and_trace(struct profiling *profiling, const char *path)
{
    const struct options *options = profiling->options;
    if (!options->trace_path) {
        return measure(profiling, path);
    }
    struct trace_events trace;
    struct error error;
    if (strcmp(options->trace_path, path) == 0) {
        complain("--trace-events and --out name the same file");
        return EXIT_USAGE;
    }
    if (!trace_events_open(&trace, options->trace_path, &error)) {
        return refuse(&error);
    }
    profiling->trace = &trace;
    enum exit_code code = measure(profiling, path);
    profiling->trace = NULL;
    if (code == EXIT_USAGE) {
        trace_events_discard(&trace);
    } else if (!trace_events_commit(&trace, &error)) {
        code = refuse(&error);
    } else if (!options->output.quiet) {
        fprintf(stderr, "Trace:   %s\n", options->trace_path);
    }
    return code;
}

static enum exit_code run(const void *untyped, const struct operands *operands)
{
    const struct options *options = untyped;
    struct profiling profiling = {.options = options};
    struct program program;
    struct error error;
    char *path = NULL;
    if (program_open(&program, operands->program, &error) &&
        prepare(&profiling, &program, &error)) {
        path = outputs_prepare(&options->output, &error);
    }
    enum exit_code code = path ? measure_and_trace(&profiling, path) : refuse(&error);
    outputs_abandon(&options->output, path);
    free(path);
    plan_destroy(&profiling.plan);
    program_close(&program);
    return code;
}

static const char *const examples[] = {
    "pymembench profile -- python3 app.py",
    "pymembench profile --allocator pymalloc,jemalloc,mimalloc -- python3 -m mypackage",
    "pymembench profile --set threshold0=700,50000 --set freeze=off,on -- python3 app.py",
    "pymembench profile --leaks --trace-events trace.json -- python3 app.py",
    "pymembench profile --load './send-requests' -- gunicorn --workers 2 mysite.wsgi",
    NULL,
};

const struct command profile_command = {
    .name = "profile",
    .usage = "[cells] [--out FILE] -- python app.py ARGS",
    .summary = "measure a real Python program's memory and collector pauses",
    .description =
        "Runs a program on a real CPython, 3.8 or later, with no change to its code, and reports "
        "its time, RSS, collector pauses and arena use, for each of its Python processes.\n\n"
        "With no cells it runs the program once, as it is, and shows its output. With cells it "
        "runs "
        "it several times under each, interleaved. `pymalloc` is the interpreter's own allocator; "
        "any other is proven to be in use from inside the process. The collectors are "
        "`generational` and `off`. Beside the allocators' settings, --set takes threshold, "
        "threshold0, threshold1, threshold2, and freeze=off,on,fork: gc.freeze() after the main "
        "module's imports, or before each fork.\n\n"
        "The exit status is 1 if the program failed, and 2 if the command is missing or is not "
        "Python.",
    .examples = examples,
    .groups = {{plan_flags, FIELD(request)},
               {flags, 0},
               {program_server_flags, FIELD(program)},
               {program_limit_flags, FIELD(program)},
               {output_flags, FIELD(output)}},
    .options_size = sizeof(struct options),
    .takes_program = true,
    .run = run,
};
