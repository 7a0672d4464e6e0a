#include "harness/cli/progress_line.h"
#include "harness/cli/study_command.h"
#include "harness/system/interrupt.h"
#include "harness/tune/advice.h"
#include "harness/tune/forecast.h"
#include "harness/tune/print.h"
#include "harness/tune/rounds.h"
#include "harness/tune/search/search.h"
#include "harness/tune/wording.h"
#include "results/compare/criteria.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/prose.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct options {
    struct subject_request subject;
    struct output_options output;
    struct rules rules; /* less what the next three say */
    const char *limits[COST_COUNT];
    const char *min_gain;
    const char *lifetime;
    bool no_gauge;
    bool no_forecast;
    bool keeps_secrets;
};

#define FIELD(member) offsetof(struct options, member)

static const struct setting rule_flags[] = {
    {"goal", SETTING_CHOICE, FIELD(rules.goal), "GOAL", "time", .choices = cost_names,
     .help = "what to improve: wall time, peak RSS, the longest pause, or the load's 99th "
             "percentile or requests a second"},
    {"lifetime", SETTING_TEXT, FIELD(lifetime), "run|forever",
     .help =
         "how long the advice must hold (default: forever with --load or --duration, else run)"},
    {"max-rss", SETTING_TEXT, FIELD(limits[COST_RSS]), "LIMIT", "+10%",
     .help = "of the peak RSS: a change from the defaults, a size such as 512M, or none"},
    {"max-pause", SETTING_TEXT, FIELD(limits[COST_PAUSE]), "LIMIT", "none",
     .help = "of the longest pause: a time such as 50ms, a change such as -50%, or none"},
    {"max-latency", SETTING_TEXT, FIELD(limits[COST_LATENCY]), "LIMIT", "none",
     .help = "of the 99th percentile that the load reports: a time, a change, or none"},
    {"max-time", SETTING_TEXT, FIELD(limits[COST_TIME]), "LIMIT", "+50%",
     .help = "of the wall time: what another goal or limit may cost"},
    {"min-gain", SETTING_TEXT, FIELD(min_gain), "PERCENT", "2%",
     .help = "a smaller gain is not worth a change"},
    {"same-output", SETTING_SWITCH, FIELD(subject.program.hashes_output),
     .help = "reject a candidate whose standard output differs from that of the defaults"},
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
    {"scale", SETTING_REAL, FIELD(subject.worker.pass.scale), "X", "1", 1e-6, 1e6,
     .help = "for a workload: a multiplier on the work"},
    {"seed", SETTING_INTEGER, FIELD(subject.worker.pass.seed), "N", "1", 0, 1e15,
     .help = "for a workload: its seed"},
    {0},
};

static const struct setting run_flags[] = {
    {"timeout", SETTING_DURATION, FIELD(subject.timeout_ns), "TIME", "0", 0, 3600e12,
     .help = "stop any run that takes longer; 0 leaves that to the limits and the budget"},
    {"memory-limit", SETTING_SIZE, FIELD(subject.memory_limit), "SIZE", "0", 0, 0x1p46,
     .help = "stop any run whose RSS passes this; 0 leaves that to --max-rss"},
    KEEP_SECRETS_FLAG(FIELD(keeps_secrets)),
    {"no-forecast", SETTING_SWITCH, FIELD(no_forecast),
     .help = "search with real runs alone, even where a forecast could choose them"},
    {"no-gauge", SETTING_SWITCH, FIELD(no_gauge), .help = "has no effect: no time is corrected"},
    {0},
};

static bool read_rules(const struct options *options, struct rules *rules, struct error *error)
{
    *rules = options->rules;
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        if (options->limits[cost] &&
            !limit_parse(cost, options->limits[cost], &rules->limits[cost], error)) {
            return false;
        }
    }
    bool is_forever = options->lifetime ? strcmp(options->lifetime, "forever") == 0
                                        : program_obstacle(&options->subject.program) != NULL;
    if (options->lifetime && !is_forever && strcmp(options->lifetime, "run") != 0) {
        return FAIL(error, "--lifetime is run or forever, not '%s'", options->lifetime);
    }
    rules->lifetime = is_forever ? LIFETIME_FOREVER : LIFETIME_RUN;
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
    if (!program->load &&
        (rules->goal >= COST_LATENCY || rules->limits[COST_LATENCY].kind != LIMIT_NONE)) {
        return FAIL(error, "latency and throughput are read from --load, which was not given");
    }
    if (!request->command) {
        return (!program->load && !program->duration_ns && !program->warmup_ns &&
                !program->hashes_output) ||
               FAIL(error, "--load, --duration, --warmup and --same-output are for a program, not "
                           "a workload");
    }
    if (request->cells.models.count || request->worker.pass.scale != 1 ||
        request->worker.pass.seed != 1) {
        return FAIL(error, "--model, --scale and --seed are for a workload, not a program");
    }
    return !program->duration_ns || rules->goal != COST_TIME ||
           FAIL(error, "--duration makes every run as long as the next; give a --load that ends "
                       "by itself, or --goal pause or rss");
}

/* Even under --quiet: a command with side effects must not be repeated unawares. */
static void announce(const struct subject *subject, const struct rules *rules)
{
    bool is_program = subject->plan.cells[0].is_program;
    if (!subject->study.progress.listener && !is_program) {
        return;
    }
    char *aims = describe_rules(rules);
    prose_write(
        TABLE_TEXT, stderr, "%s will run many times: up to %" PRId64 ", within %s.%s\n%s",
        subject->plan.cells[0].workload_name, rules->max_runs,
        duration_format((double)rules->budget_ns).text,
        !is_program ? ""
        : subject->program.input
            ? " It must be safe to repeat; each run gets the same input, and its output is hidden."
            : " It must be safe to repeat; it gets no input, and its output is hidden.",
        aims);
    free(aims);
    complain_of_ignored_environment(subject->results);
}

static enum exit_code explain_failed_defaults(const struct subject *subject,
                                              const struct tuning *tuning)
{
    const json_t *entry = subject_entry(subject, tuning, TUNING_DEFAULTS);
    const char *name = subject->plan.cells[0].workload_name;
    const char *message = member_text(entry, "error_message");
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

/* Beside the results. Gives its path, or NULL; the advice shows its text in any case. */
static char *save_deployment(const struct subject *subject)
{
    if (!subject->deployment.text || path_is_special(subject->study.path)) {
        return NULL;
    }
    struct error error;
    char *prefix = outputs_prefix(subject->study.path);
    char *path = deployment_save(&subject->deployment, prefix, &error);
    if (!path) {
        complain("%s", error.message);
    }
    free(prefix);
    return path;
}

static enum exit_code conclude(const struct options *options, struct subject *subject,
                               struct tuning *tuning)
{
    struct decision *decision = memory_array(1, sizeof *decision);
    confirm(tuning, decision);
    char *file = decision_is_change(decision) ? save_deployment(subject) : NULL;
    const json_t *advice = advice_record(subject, tuning, decision, file);
    free(file);
    bool is_saved = study_close(&subject->study, decision->kind != DECISION_STOPPED);
    free(decision);

    if (is_saved) { /* its status tells of failed cells, but a candidate that failed is only
                       rejected */
        outputs_finish(&options->output, subject->results, subject->study.path);
    }
    enum exit_code code = EXIT_DONE;
    if (tuning->trials[TUNING_DEFAULTS].ending != RUN_SUCCEEDED) {
        code = explain_failed_defaults(subject, tuning);
    } else {
        advice_print(advice, (enum table_format)options->output.format);
    }
    return is_saved
               ? code
               : outputs_finish_unsaved(&options->output, subject->results, &subject->study.error);
}

static bool fit_rules(struct subject *subject, struct tuning *tuning)
{
    subject->study.has_failed = !subject_fit_rules(subject, &tuning->rules, &subject->study.error);
    return !subject->study.has_failed;
}

static enum exit_code tune(const struct options *options, const struct rules *rules,
                           struct subject *subject, const char *path)
{
    struct tuning *tuning = memory_array(1, sizeof *tuning);
    *tuning = (struct tuning){*rules, .run = rounds_run, .context = subject};
    enum exit_code code = EXIT_FOUND;
    subject->study.path = path;
    announce(subject, rules);
    /* A second run shows whether the output can be compared at all. */
    if (study_open(&subject->study) &&
        tuning_run(tuning, &(struct run_order){0}, 1, PHASE_WARM_UP) &&
        (!subject->request->program.hashes_output ||
         tuning_run(tuning, &(struct run_order){0}, 1, PHASE_WARM_UP)) &&
        fit_rules(subject, tuning)) {
        tuning->space = subject_space(subject, &tuning->rules);
        if (!options->no_forecast) {
            tuning_forecast(tuning, subject);
        }
        search(tuning);
        code = conclude(options, subject, tuning);
    } else {
        progress_clear(&subject->study.progress);
        if (subject->study.has_failed) {
            code = refuse(&subject->study.error);
        } else if (tuning->sample_count > 0) {
            code = explain_failed_defaults(subject, tuning);
        } else {
            complain("interrupted before anything had finished");
        }
        json_array_clear(results_entries(subject->results)); /* nothing is worth saving */
        study_close(&subject->study, false);
        outputs_abandon(&options->output, path);
    }
    free(tuning->expectations);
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
    if (!read_rules(options, &rules, &error)) {
        return refuse(&error);
    }
    request.worker.pass.length = rules.lifetime == LIFETIME_FOREVER ? PASS_STEADY : PASS_SHORT;
    if (!check_request(&request, &rules, &error) ||
        !subject_open(&subject, &request, &rules, options->output.quiet ? NULL : &progress_line,
                      &error)) {
        return refuse(&error);
    }
    complain_of_each(subject.plan.notes);
    struct secrets secrets = {0};
    if (subject.plan.cells[0].is_program) {
        subject.program.input = shared_input_open();
        secrets = options->keeps_secrets
                      ? secrets
                      : secrets_find(command_line(), (const char *const *)environ);
    }
    subject.study.secrets = &secrets;
    char *path = outputs_prepare(&options->output, &error);
    enum exit_code code = path ? tune(options, &rules, &subject, path) : refuse(&error);
    free(path);
    subject_close(&subject);
    secrets_free(&secrets);
    return code;
}

static const char *const examples[] = {
    "pymembench tune -- python3 app.py",
    "pymembench tune --max-rss 512M --max-pause 50ms --budget 10m -- python3 -m app",
    "pymembench tune --goal latency --max-rss 512M --load ./send-requests -- gunicorn site:app",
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
        "one run; one that fails or breaks a limit is rejected, and the search goes on. From "
        "Python 3.13, a forecast chooses the few runs that are worth making.\n\n"
        "The best candidate then runs alone, and under --lifetime forever until its memory levels "
        "off. If it holds, it meets the defaults on fresh pairs of runs. If these confirm a "
        "gain, it is printed with its interval, its cost in memory, and the very patch or start-up "
        "file that was confirmed. If not, "
        "the verdict is to keep the defaults. The exit status is 0 for either verdict, and 1 if "
        "the program fails with the defaults.",
    .examples = examples,
    .groups = {{rule_flags, 0},
               {cell_flags, 0},
               {program_server_flags, FIELD(subject.program)},
               {schedule_flags, FIELD(subject.schedule)},
               {run_flags, 0},
               {output_flags, FIELD(output)}},
    .options_size = sizeof(struct options),
    .takes_program = true,
    .run = run,
};
