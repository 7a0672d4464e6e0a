#include "harness/cli/outputs.h"
#include "harness/system/interrupt.h"
#include "harness/tune/advice.h"
#include "harness/tune/print.h"
#include "harness/tune/search/search.h"
#include "harness/tune/wording.h"
#include "results/compare/criteria.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

struct options {
    struct subject_request subject;
    struct output_options output;
    struct rules rules; /* less what the next two say */
    const char *limits[COST_COUNT];
    const char *min_gain;
};

#define FIELD(member) offsetof(struct options, member)

static const struct setting rule_flags[] = {
    {"goal", SETTING_CHOICE, FIELD(rules.goal), "GOAL", "time", .choices = cost_names,
     .help = "what to lower: wall time, peak RSS or the longest pause"},
    {"max-rss", SETTING_TEXT, FIELD(limits[COST_RSS]), "LIMIT", "+10%",
     .help = "of the peak RSS: a change from the defaults, a size such as 512M, or none"},
    {"max-pause", SETTING_TEXT, FIELD(limits[COST_PAUSE]), "LIMIT", "none",
     .help = "of the longest pause: a time such as 50ms, a change such as -50%, or none"},
    {"max-time", SETTING_TEXT, FIELD(limits[COST_TIME]), "LIMIT", "+50%",
     .help = "of the wall time: what another goal or limit may cost"},
    {"min-gain", SETTING_TEXT, FIELD(min_gain), "PERCENT", "5%",
     .help = "a smaller gain is not worth a change"},
    {"budget", SETTING_DURATION, FIELD(rules.budget_ns), "TIME", "5m", 1e6, 3600e12,
     .help = "the time for all runs together"},
    {"max-runs", SETTING_INTEGER, FIELD(rules.max_runs), "N", "40", TUNING_FEWEST_RUNS,
     TUNING_MAX_RUNS, .help = "the most runs, with those of the confirmation"},
    {0},
};

static const struct setting cell_flags[] = {
    {"workload", SETTING_LIST, FIELD(subject.cells.workloads), "W",
     .help = "a built-in workload, a .scn file or a .trace file, in place of a program"},
    {"allocator", SETTING_LIST, FIELD(subject.cells.allocators), "A,A",
     .help =
         "the allocators to try; the first is that of the defaults (default: " TUNE_ALLOCATORS ")"},
    {"set", SETTING_LIST, FIELD(subject.cells.settings), "K=V",
     .help = "a setting of the defaults, repeatable; freeze=off keeps freezing out of the search"},
    {"collector", SETTING_LIST, FIELD(subject.cells.collectors), "C",
     .help = "the collector of every run"},
    {"model", SETTING_LIST, FIELD(subject.cells.models), "V",
     .help = "for a workload: the CPython version to model"},
    {"scale", SETTING_REAL, FIELD(subject.worker.scale), "X", "1", 1e-6, 1e6,
     .help = "for a workload: a multiplier on the work"},
    {"seed", SETTING_INTEGER, FIELD(subject.worker.seed), "N", "1", 0, 1e15,
     .help = "for a workload: its seed"},
    {0},
};

static const struct setting run_flags[] = {
    {"timeout", SETTING_DURATION, FIELD(subject.timeout_ns), "TIME", "0", 0, 3600e12,
     .help = "stop any run that takes longer; 0 leaves that to the limits and the budget"},
    {"memory-limit", SETTING_SIZE, FIELD(subject.memory_limit), "SIZE", "0", 0, 0x1p46,
     .help = "stop any run whose RSS passes this; 0 leaves that to --max-rss"},
    {"no-gauge", SETTING_SWITCH, FIELD(subject.uses_no_gauge),
     .help = "do not correct times for the machine's changing speed"},
    {0},
};

static bool read_rules(const struct options *options, struct rules *rules, struct error *error)
{
    *rules = options->rules;
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        if (!limit_parse(cost, options->limits[cost], &rules->limits[cost], error)) {
            return false;
        }
    }
    return percentage_parse(options->min_gain, &rules->min_gain, error) ||
           FAIL(error, "--min-gain %s", error->message);
}

static bool check_request(const struct subject_request *request, const struct rules *rules,
                          struct error *error)
{
    const struct program_options *program = &request->program;
    if (!request->command == !request->cells.workloads.count) {
        return FAIL(error,
                    "tune needs either a program after -- or a --workload%s: "
                    "pymembench tune -- python3 app.py",
                    request->command ? ", not both" : "");
    }
    if (!request->command) {
        return (!program->load && !program->duration_ns && !program->warmup_ns) ||
               FAIL(error, "--load, --duration and --warmup are for a program, not a workload");
    }
    if (request->cells.models.count || request->worker.scale != 1 || request->worker.seed != 1) {
        return FAIL(error, "--model, --scale and --seed are for a workload, not a program");
    }
    return !program->duration_ns || rules->goal != COST_TIME ||
           FAIL(error, "--duration makes every run as long as the next; give a --load that ends "
                       "by itself, or --goal pause or rss");
}

/* Even under --quiet: a command with side effects must not be repeated unawares. */
static void announce(const struct subject *subject, const struct rules *rules)
{
    bool is_program = subject->request->command != NULL;
    if (subject->progress.quiet && !is_program) {
        return;
    }
    char *aims = describe_rules(rules);
    fprintf(stderr, "%s will run many times: up to %" PRId64 ", within %s.%s\n%s\n",
            subject->plan.cells[0].workload_name, rules->max_runs,
            duration_format((double)rules->budget_ns).text,
            is_program ? " It must be safe to repeat; it gets no input, and its output is hidden."
                       : "",
            aims);
    free(aims);
    const json_t *ignored =
        json_object_get(results_details(subject->results), "ignored_environment");
    for (size_t index = 0; index < json_array_size(ignored); index++) {
        complain("ignoring %s; use --allocator and --set",
                 json_string_value(json_array_get(ignored, index)));
    }
}

static enum exit_code explain_failed_defaults(const struct subject *subject,
                                              const struct tuning *tuning)
{
    const json_t *entry = subject_entry(subject, tuning, TUNING_DEFAULTS);
    const char *name = subject->plan.cells[0].workload_name;
    const char *message = member_text(entry, "error_message");
    if (strcmp(member_text(entry, "failure"), FAILURE_NOT_PYTHON) == 0) {
        complain("%s", message);
        return EXIT_USAGE;
    }
    double timeout_ns = entry_figure(entry, "timeout_ns");
    if (tuning->trials[TUNING_DEFAULTS].ending == RUN_OVER_TIME &&
        timeout_ns != (double)subject->request->timeout_ns) {
        complain("%s had not ended when the budget did; give it less work, raise --budget%s", name,
                 subject->request->command ? ", or for a server give --load" : "");
    } else {
        complain("%s failed with the defaults, on run %zu, so it cannot be tuned: %s", name,
                 tuning->sample_count, message);
    }
    return EXIT_FOUND;
}

static enum exit_code conclude(const struct options *options, const struct subject *subject,
                               struct tuning *tuning, const char *path)
{
    struct verdict *verdict = memory_array(1, sizeof *verdict);
    confirm(tuning, verdict);
    progress_clear(&subject->progress);
    const json_t *advice = advice_record(subject, tuning, verdict);
    free(verdict);

    enum exit_code code = EXIT_DONE;
    if (tuning->trials[TUNING_DEFAULTS].ending != RUN_SUCCEEDED) {
        code = explain_failed_defaults(subject, tuning);
    } else if (*subject->error.message) {
        code = refuse(&subject->error);
    } else {
        advice_print(advice, (enum table_format)options->output.format);
    }
    struct error error;
    if (!results_write(subject->results, path, &error)) {
        return refuse(&error);
    }
    /* Its status tells of failed cells, but a candidate that failed is only rejected. */
    outputs_finish(&options->output, subject->results, path);
    return code;
}

static enum exit_code tune(const struct options *options, const struct rules *rules,
                           struct subject *subject, const char *path)
{
    struct tuning *tuning = memory_array(1, sizeof *tuning);
    *tuning = (struct tuning){*rules, .run = subject_run, .context = subject};
    enum exit_code code = EXIT_FOUND;
    interrupt_catch();
    announce(subject, rules);
    if (tuning_run(tuning, (struct candidate){0}, PHASE_WARM_UP)) {
        tuning->space = subject_space(subject);
        search(tuning);
        code = conclude(options, subject, tuning, path);
    } else {
        progress_clear(&subject->progress);
        if (tuning->sample_count > 0) {
            code = explain_failed_defaults(subject, tuning);
        } else {
            complain("%s", interrupted() ? "interrupted before anything had finished"
                                         : subject->error.message);
        }
        outputs_abandon(&options->output, path);
    }
    free(tuning);
    return code;
}

static enum exit_code run(const void *untyped, const struct operands *operands)
{
    const struct options *options = untyped;
    struct subject_request request = options->subject;
    request.command = operands->program_count > 0 ? operands->program : NULL;
    struct error error;
    struct rules rules;
    struct subject subject;
    if (!read_rules(options, &rules, &error) || !check_request(&request, &rules, &error) ||
        !subject_open(&subject, &request, &rules, options->output.quiet, &error)) {
        return refuse(&error);
    }
    complain_of_each(subject.plan.notes);
    char *path = outputs_prepare(&options->output, &error);
    enum exit_code code = path ? tune(options, &rules, &subject, path) : refuse(&error);
    free(path);
    subject_close(&subject);
    return code;
}

static const char *const examples[] = {
    "pymembench tune -- python3 app.py",
    "pymembench tune --max-rss 512M --max-pause 50ms --budget 10m -- python3 -m app",
    "pymembench tune --goal pause --workload request-loop",
    NULL,
};

const struct command tune_command = {
    .name = "tune",
    .usage = "[limits] [--out FILE] (--workload W | -- python app.py ARGS)",
    .summary = "find the thresholds, allocator and freeze that suit a program",
    .description =
        "Runs a Python program or a workload many times, and searches the collector's three "
        "thresholds, the allocator and a freeze after start-up. A candidate that looks poor gets "
        "one run; one that fails or breaks a limit is rejected, and the search goes on.\n\n"
        "The best candidate then meets the defaults on fresh, interleaved runs. If these confirm a "
        "gain, it is printed with its interval, its cost in memory and the lines to paste. If not, "
        "the verdict is to keep the defaults. The exit status is 0 for either verdict, and 1 if "
        "the program fails with the defaults.",
    .examples = examples,
    .groups = {{rule_flags, 0},
               {cell_flags, 0},
               {program_server_flags, FIELD(subject.program)},
               {run_flags, 0},
               {output_flags, FIELD(output)}},
    .options_size = sizeof(struct options),
    .takes_program = true,
    .run = run,
};
