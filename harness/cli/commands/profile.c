#include "harness/cli/explain/print.h"
#include "harness/cli/explain/runs.h"
#include "harness/cli/profile_pid.h"
#include "harness/cli/profile_tests.h"
#include "harness/cli/study_command.h"
#include "harness/python/run/program.h"
#include "harness/python/run/watch/trace_events.h"
#include "harness/studies/context.h"
#include "harness/system/interrupt.h"
#include "results/budgets.h"
#include "results/files/own_files.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/notes.h"
#include "results/text/program_summary.h"
#include "results/text/prose.h"
#include "results/text/test_summary.h"
#include "results/words.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    USUAL_REPETITIONS = 5
};

struct options {
    struct plan_request request;
    struct program_options program;
    struct study_options study;
    struct text_list pythons;
    struct text_list commands;
    struct budgets budgets;
    int64_t repetitions;
    int64_t pid;
    bool explains;
    bool confirms;
    bool keeps_secrets;
    const char *trace_path;
    const char *stacks_path;
};

#define FIELD(member) offsetof(struct options, member)

static const struct setting cell_flags[] = PLAN_FLAGS("pymalloc, the interpreter's own");

static const struct setting flags[] = {
    {"python", SETTING_LIST, FIELD(pythons), "EXE,EXE",
     .help = "interpreters, each in place of the command's first word; the first is the baseline"},
    {"command", SETTING_LIST, FIELD(commands), "COMMAND",
     .help = "a command line, in place of the one after --; repeat it to compare commands"},
    {"repetitions", SETTING_INTEGER, FIELD(repetitions), "N", NULL, 1, 10000,
     .help =
         "runs of each cell (default: 5; with no cells given, 1); with --precision, the fewest"},
    {"max-rss", SETTING_SIZE, FIELD(budgets.rss_bytes), "SIZE", NULL, 1024, 0x1p46,
     .help = "exit with 1 if the peak RSS is more; for a program that forks, the PSS"},
    {"max-pause", SETTING_DURATION, FIELD(budgets.pause_ns), "TIME", NULL, 1, 3600e12,
     .help = "exit with 1 if the longest collector pause is more"},
    {"max-latency", SETTING_DURATION, FIELD(budgets.latency_ns), "TIME", NULL, 1, 3600e12,
     .help = "exit with 1 if the 99th percentile that the load reports is more"},
    {"explain", SETTING_SWITCH, FIELD(explains),
     .help = "in a further, untimed run of each cell, account for the RSS, and name what is "
             "wrong, where, and the remedy"},
    {"leaks", SETTING_SWITCH, FIELD(explains), .help = "another name for --explain"},
    {"confirm", SETTING_SWITCH, FIELD(confirms),
     .help = "with --explain: also run each remedy that is a setting, and state what it saves and "
             "costs, or withdraw it"},
    {"stacks", SETTING_TEXT, FIELD(stacks_path), "FILE",
     .help = "with --explain: write the bytes at the peak by call stack, as folded stacks for "
             "speedscope, or for pprof if the name ends with .pb.gz"},
    {"no-native-frames", SETTING_SWITCH, FIELD(program.skips_native_frames),
     .help = "with --explain: leave the functions of C libraries out of the call stacks"},
    {"pid", SETTING_INTEGER, FIELD(pid), "PID", NULL, 1, INT32_MAX,
     .help = "watch a running process and its children, until Ctrl-C or --duration"},
    {"trace-events", SETTING_TEXT, FIELD(trace_path), "FILE",
     .help = "write every pause and the RSS of each cell's first run, for Perfetto"},
    KEEP_SECRETS_FLAG(FIELD(keeps_secrets)),
    {0},
};

struct profiling {
    const struct options *options;
    struct program_options program; /* of every run */
    struct study_command study;
    struct secrets secrets;
    char *stacks_path; /* may be NULL */
};

static bool inherits_allocator(const struct text_list *lines)
{
    for (size_t index = 0; index < lines->count; index++) {
        for (const char *word = lines->items[index]; word; word = strchr(word + 1, ' ')) {
            if (variable_steers_allocator(word + (*word == ' '))) {
                return true;
            }
        }
    }
    for (char **variable = environ; *variable; variable++) {
        if (variable_steers_allocator(*variable)) {
            return true;
        }
    }
    return false;
}

static bool plan_cells(struct profiling *profiling, struct error *error)
{
    const struct options *options = profiling->options;
    const struct workload *workload = &profiling->program.program->workload;
    struct plan *plan = &profiling->study.plan;
    struct plan_request request = options->request;
    request.pythons = profiling->program.program->variants.pythons;
    request.commands = profiling->program.program->variants.commands;
    request.allocator_label =
        !has_cells(&request) && inherits_allocator(&options->commands) ? "inherited" : NULL;
    if (!plan_build(plan, &request, workload, error)) {
        return false;
    }
    for (size_t index = 0; index < plan->count; index++) {
        if (!program_check_cell(&plan->cells[index], error)) {
            return false;
        }
    }
    return true;
}

static bool check_explain_flags(struct profiling *profiling, struct error *error)
{
    const struct options *options = profiling->options;
    if ((options->confirms || options->stacks_path) && !options->explains) {
        return FAIL(error, "--%s goes with --explain, which was not given",
                    options->confirms ? "confirm" : "stacks");
    }
    if (!options->stacks_path) {
        return true;
    }
    const char *path = profiling->stacks_path =
        path_in_folder(options->stacks_path, "stacks.folded");
    const char *others[] = {options->study.output.path, options->trace_path};
    for (size_t index = 0; index < COUNT_OF(others); index++) {
        if (others[index] && strcmp(others[index], path) == 0 && !path_is_special(path)) {
            return FAIL(error, "--stacks and --%s name the same file",
                        index == 0 ? "out" : "trace-events");
        }
    }
    return output_file_check(path, error);
}

static bool prepare(struct profiling *profiling, struct error *error)
{
    const struct options *options = profiling->options;
    struct program_options *program = &profiling->program;
    struct study_command *study = &profiling->study;
    if (program->warmup_ns > 0 && !program->load) {
        return FAIL(error, "--warmup is the wait before --load, which was not given");
    }
    if (options->budgets.latency_ns > 0 && !program->load) {
        return FAIL(error, "--max-latency is read from --load, which was not given");
    }
    if (options->study.spread.hosts && (options->trace_path || options->explains)) {
        return FAIL(error, "--trace-events and --explain are for one machine, not for --hosts");
    }
    if (!check_explain_flags(profiling, error) || !plan_cells(profiling, error)) {
        return false;
    }
    program->keeps_environment = !has_cells(&options->request);
    study->repetitions = options->repetitions ? options->repetitions
                         : program->keeps_environment && study->plan.count == 1 ? 1
                                                                                : USUAL_REPETITIONS;
    program->shows_output = study->hides_progress = study->plan.count == 1 &&
                                                    study->repetitions == 1 &&
                                                    options->study.output.format != TABLE_JSON;
    study->matrix.job = program_job(NULL, program);
    study->matrix.obstacle = program_obstacle(program);
    study->results = context_create_results("profile", program_options_json(program));
    json_t *details = results_details(study->results);
    json_object_set_new(details, "program", words_json(program->program->command));
    if (program->load) {
        member_set_text(details, "load", program->load);
    }
    if (program->keeps_environment) {
        json_array_clear(json_object_get(details, "ignored_environment"));
    }
    study->secrets = &profiling->secrets;
    secrets_mask_json(study->secrets, details);
    complain_of_ignored_environment(study->results);
    return study_command_prepare(study, error);
}

static void announce(const struct profiling *profiling)
{
    const struct study_options *options = &profiling->options->study;
    size_t cells = profiling->study.plan.count;
    bool may_take_turns = cells > 1 && options->schedule.schedule != SCHEDULE_APART &&
                          !profiling->study.matrix.obstacle;
    if (!profiling->program.shows_output && !options->output.quiet) {
        prose_write(TABLE_TEXT, stderr,
                    "Running %s %zu times%s, with %s input and its output hidden.%s",
                    profiling->program.program->workload.name,
                    cells * ((size_t)profiling->study.repetitions + profiling->options->explains),
                    options->schedule.precision ? " or more" : "",
                    profiling->program.program->input ? "the same" : "no",
                    may_take_turns ? " Each cell first runs once alone." : "");
    }
}

static bool explain(const struct profiling *profiling)
{
    const struct options *options = profiling->options;
    struct explaining explaining = {
        .plan = &profiling->study.plan,
        .program = &profiling->program,
        .quiet = options->study.output.quiet,
        .confirms = options->confirms,
        .schedule = options->study.schedule.schedule,
        .repetitions = options->repetitions ? options->repetitions : USUAL_REPETITIONS,
        .time_limit_ns = options->study.time_limit_ns,
    };
    return explain_cells(&explaining, profiling->study.results);
}

static void print_results(const struct profiling *profiling, const json_t *results)
{
    const struct output_options *output = &profiling->options->study.output;
    enum table_format format = (enum table_format)output->format;
    const json_t *first = json_array_get(results_entries(results), 0);
    FILE *prose = format_is_data(format) ? stderr : stdout;
    bool is_explained =
        explain_print_diagnoses(results, format_is_data(format) ? TABLE_TEXT : format, prose);
    if (profiling->program.shows_output && !format_is_data(format)) {
        putchar('\n');
        summary_write_run(first, format, stdout);
        notes_write(results, format, stdout);
    } else {
        fputs(is_explained ? "\n" : "", prose);
        outputs_print_table(output, results);
    }
    if (!format_is_data(format)) {
        explain_print_accounts(results, format, stdout);
        test_summary_write(results, format, stdout);
        fflush(stdout);
    }
    if (entry_failed(first) && (profiling->program.shows_output || format_is_data(format))) {
        complain("%s", member_text(first, "error_message"));
    }
}

static bool meets_budgets(const json_t *results, bool quiet)
{
    json_t *misses = json_array();
    budgets_describe_misses(misses, results);
    size_t count = json_array_size(misses);
    for (size_t index = 0; index < count; index++) {
        fprintf(stderr, "FAIL: %s\n", json_string_value(json_array_get(misses, index)));
    }
    explain_print_budget_causes(results, stderr);
    if (count == 0 && !quiet && json_object_get(results_details(results), "budgets")) {
        fputs("PASS: within every budget.\n", stderr);
    }
    json_decref(misses);
    return count == 0;
}

static enum exit_code measure(struct profiling *profiling)
{
    const struct output_options *output = &profiling->options->study.output;
    struct study_command *study = &profiling->study;
    struct error error;
    announce(profiling);
    if (!study_command_measure(study, &error) && !study->is_unsaved) {
        return refuse(&error);
    }
    if (study->is_unsaved) {
        print_results(profiling, study->results);
        return outputs_finish_unsaved(output, study->results, &error);
    }
    budgets_record(study->results, profiling->options->budgets);
    bool has_budgets = json_object_get(results_details(study->results), "budgets") != NULL;
    bool explains = profiling->options->explains && study->plan.count > 0 && !interrupted();
    bool lacks_leaks = explains && !explain(profiling);
    bool has_tests =
        !profiling->options->study.spread.hosts &&
        profile_tests(study->plan.cells, &profiling->program, study->results, output->quiet);
    print_results(profiling, study->results);
    if ((explains || has_budgets || has_tests) && !path_is_special(study->path) &&
        !results_write(study->results, study->path, &error)) {
        error_format(&error, "%s; it holds the timed figures, but not the %s", error.message,
                     explains    ? "diagnosis"
                     : has_tests ? "tests"
                                 : "budgets");
        return outputs_finish_unsaved(output, study->results, &error);
    }
    enum exit_code code = study_command_finish(study);
    if (!output->no_plots && !path_is_special(study->path) && !interrupted()) {
        explain_draw_cycle(study->results, study->path);
    }
    bool lacks_stacks = explains && profiling->stacks_path && !interrupted() &&
                        !explain_save_stacks(study->results, profiling->stacks_path, output->quiet);
    outputs_print_answer(output, study->results);
    if (!meets_budgets(study->results, output->quiet) || lacks_leaks) {
        return EXIT_FOUND;
    }
    return lacks_stacks ? EXIT_USAGE : code;
}

static enum exit_code measure_and_trace(struct profiling *profiling)
{
    const char *path = profiling->options->trace_path;
    const struct output_options *output = &profiling->options->study.output;
    if (!path) {
        return measure(profiling);
    }
    struct trace_file trace;
    struct error error;
    char *whole_path = path_in_folder(path, "trace-events.json");
    bool is_open = !output->path || strcmp(whole_path, output->path) != 0 || path_is_special(path)
                       ? trace_file_open(&trace, whole_path, &error)
                       : FAIL(&error, "--trace-events and --out name the same file");
    free(whole_path);
    if (!is_open) {
        return refuse(&error);
    }
    profiling->program.trace = &trace;
    enum exit_code code = measure(profiling);
    profiling->program.trace = NULL;
    if (code == EXIT_USAGE || !trace.has_events) {
        output_file_discard(&trace.file);
    } else if (!trace_file_commit(&trace, &error)) {
        code = refuse(&error);
    } else if (!output->quiet) {
        fprintf(stderr, "Trace:   %s\n", path);
    }
    return code;
}

static enum exit_code watch(const struct options *options, const struct operands *operands)
{
    const struct output_options *output = &options->study.output;
    struct error error = {"--pid watches a process as it is: it takes no command, cells, --load, "
                          "--trace-events, --confirm, --stacks or repetitions"};
    if (operands->program_count || has_cells(&options->request) || options->pythons.count ||
        options->commands.count || options->repetitions || options->program.load ||
        options->trace_path || options->confirms || options->stacks_path ||
        options->study.spread.hosts || options->study.resume) {
        return refuse(&error);
    }
    char *path = outputs_prepare(output, &error);
    json_t *results = path ? profile_pid((pid_t)options->pid, options->program.duration_ns,
                                         options->keeps_secrets, output->quiet, &error)
                           : NULL;
    enum exit_code code = EXIT_USAGE;
    if (results) {
        budgets_record(results, options->budgets);
        print_results(&(struct profiling){options, .program.shows_output = true}, results);
    }
    if (results && results_write(results, path, &error)) {
        code = outputs_finish(output, results, path);
        outputs_print_answer(output, results);
        code = meets_budgets(results, output->quiet) ? code : EXIT_FOUND;
    } else if (results) {
        outputs_abandon(output, path);
        error_format(&error, "%s; the figures were not saved", error.message);
        outputs_finish_unsaved(output, results, &error);
    } else {
        outputs_abandon(output, path);
        refuse(&error);
    }
    json_decref(results);
    free(path);
    return code;
}

static enum exit_code run(const void *untyped, const struct operands *operands)
{
    const struct options *options = untyped;
    if (options->pid) {
        return watch(options, operands);
    }
    struct profiling profiling = {
        .options = options, options->program, {.options = &options->study}};
    struct program program;
    struct error error;
    profiling.program.program = &program;
    if (!options->keeps_secrets) {
        profiling.secrets = secrets_find(command_line(), (const char *const *)environ);
    }
    profiling.program.secrets = &profiling.secrets;
    enum exit_code code = EXIT_USAGE;
    if (program_open(&program, operands->program, &options->commands, &options->pythons,
                     &profiling.secrets, &error) &&
        prepare(&profiling, &error)) {
        bool runs_again = !profiling.program.shows_output || options->explains;
        program.input = runs_again && !options->study.spread.hosts ? shared_input_open() : NULL;
        code = measure_and_trace(&profiling);
    } else {
        refuse(&error);
    }
    secrets_free(&profiling.secrets);
    free(profiling.stacks_path);
    study_command_free(&profiling.study);
    program_close(&program);
    return code;
}

static const char *const examples[] = {
    "pymembench profile -- python3 app.py",
    "pymembench profile --allocator pymalloc,jemalloc,mimalloc -- python3 -m mypackage",
    "pymembench profile --set threshold0=700,50000 --set freeze=off,on -- python3 app.py",
    "pymembench profile --python python3.13,python3.14 -- python3 example:request_loop",
    "pymembench profile --command 'python3 old.py' --command 'python3 new.py'",
    "pymembench profile --explain --trace-events trace.json -- python3 app.py",
    "pymembench profile --explain --confirm --stacks peak.pb.gz -- python3 app.py",
    "pymembench profile --pid 4242 --duration 10m",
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
        "runs it several times under each, in turns on one processor where that is sound. "
        "`pymalloc` is the interpreter's own allocator; "
        "any other is proven to be in use from inside the process. The collectors are "
        "`generational` and `off`. Beside the allocators' settings, --set takes threshold, "
        "threshold0, threshold1, threshold2, and freeze=off,on,fork,first-fork,ready: gc.freeze() "
        "after the main "
        "module's imports, before each fork or the first, or when a server first accepts a "
        "connection.\n\n"
        "The exit status is 1 if the program failed or passed a budget, and 2 if the command is "
        "missing or is not "
        "Python.",
    .examples = examples,
    .groups = {{cell_flags, FIELD(request)},
               {flags, 0},
               {program_server_flags, FIELD(program)},
               {program_limit_flags, FIELD(program)},
               {schedule_flags, FIELD(study.schedule)},
               {study_flags, FIELD(study)},
               {output_flags, FIELD(study.output)},
               {spread_flags, FIELD(study.spread)}},
    .options_size = sizeof(struct options),
    .takes_program = true,
    .run = run,
};
