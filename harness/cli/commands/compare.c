#include "harness/cli/judge.h"
#include "results/results.h"

#include <sys/stat.h>

struct compare_options {
    struct judge_options judge;
    const char *baseline_allocator;
    const char *filter;
    const char *drift;
    bool same_machine;
    const char *path;
};

#define FIELD(name) offsetof(struct compare_options, name)

static const struct setting compare_flags[] = {
    {"baseline-allocator", SETTING_TEXT, FIELD(baseline_allocator), "NAME",
     .help = "with one file: the allocator that the others are held against, if not the first"},
    {"filter", SETTING_TEXT, FIELD(filter), "REGEX",
     .help = "only cells whose names match; a leading - inverts it"},
    {"drift", SETTING_TEXT, FIELD(drift), "PERCENT", "50%",
     .help = "how far the machine's speed may move between runs that were not interleaved"},
    {"same-machine", SETTING_SWITCH, FIELD(same_machine),
     .help = "judge times although the files name different machines"},
    {"out", SETTING_TEXT, FIELD(path), "FILE",
     .help = "write the comparison here, and only its outcome to standard output"},
    {0},
};

static bool is_same_file(const char *path, const char *other)
{
    struct stat a;
    struct stat b;
    return stat(path, &a) == 0 && stat(other, &b) == 0 && S_ISREG(a.st_mode) &&
           a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static bool check_operands(const struct compare_options *options, const struct operands *operands,
                           struct error *error)
{
    if (options->baseline_allocator && operands->file_count > 1) {
        return FAIL(error, "--baseline-allocator takes one file, which holds both allocators");
    }
    for (size_t i = 0; options->path && i < operands->file_count; i++) {
        if (is_same_file(options->path, operands->files[i])) {
            return FAIL(error, "--out would overwrite the results in %s", operands->files[i]);
        }
    }
    return true;
}

static bool set_filter(struct judging *judging, regex_t *regex, const char *filter,
                       struct error *error)
{
    if (!filter) {
        return true;
    }
    judging->filter_excludes = *filter == '-';
    int status = regcomp(regex, filter + judging->filter_excludes, REG_EXTENDED | REG_NOSUB);
    if (status != 0) {
        char cause[128];
        regerror(status, regex, cause, sizeof cause);
        return FAIL(error, "--filter '%s' is no regular expression: %s", filter, cause);
    }
    judging->filter = regex;
    return true;
}

static enum exit_code run_compare(const void *untyped, const struct operands *operands)
{
    const struct compare_options *options = untyped;
    struct error error;
    struct judging judging = {0};
    regex_t filter;
    json_t *files[2] = {NULL};
    struct comparison comparison = {0};
    bool ok = check_operands(options, operands, &error) &&
              judging_from_options(&judging, &options->judge, JUDGING_RESULTS, &error);
    for (size_t i = 0; ok && i < operands->file_count; i++) {
        files[i] = results_read(operands->files[i], &error);
        ok = files[i] && (!results_have_forecast(files[i]) ||
                          FAIL(&error,
                               "%s is a forecast, and only measurements are judged; `profile` "
                               "measures the same cells",
                               operands->files[i]));
    }
    /* The files that `regress --base` left get the verdict that it gave. */
    bool has_revisions = json_object_get(results_details(files[1]), "revision") != NULL;
    ok = ok &&
         (!has_revisions ||
          judging_from_options(&judging, &options->judge, JUDGING_REVISIONS, &error)) &&
         percentage_parse(options->drift, &judging.drift, &error) &&
         set_filter(&judging, &filter, options->filter, &error);
    judging.same_machine = options->same_machine;
    ok = ok && (files[1] ? comparison_of_files(&comparison, files[0], files[1], &judging, &error)
                         : comparison_of_allocators(&comparison, files[0],
                                                    options->baseline_allocator, &judging, &error));
    enum exit_code code =
        ok ? judge_deliver(&comparison, &options->judge, options->path) : refuse(&error);
    comparison_free(&comparison);
    if (judging.filter) {
        regfree(&filter);
    }
    json_decref(files[0]);
    json_decref(files[1]);
    return code;
}

const struct command compare_command = {
    .name = "compare",
    .usage = "BASE.json NEW.json",
    .summary = "judge new results against old ones; exit 1 on a regression",
    .description =
        "For each cell and metric, gives the ratio new / base, its confidence interval and a "
        "verdict: better, same, worse, or too noisy to say. A figure is worse only if its whole "
        "interval is beyond the tolerance. Plain Google Benchmark JSON is read too.\n\n"
        "Given one file, holds each allocator in it against the first; if it has only one, each "
        "interpreter or command.\n\n"
        "Exits 1 on a regression or on a cell that failed or vanished, and 2 on unreadable input "
        "or no cells in common.",
    .examples =
        (const char *const[]){
            "pymembench compare before.json after.json",
            "pymembench compare before.json after.json --tolerance peak-rss=2% --format markdown",
            "pymembench compare results/runs/latest/results.json --baseline-allocator malloc",
            NULL,
        },
    .groups = {{judge_flags, FIELD(judge)}, {compare_flags, 0}},
    .options_size = sizeof(struct compare_options),
    .min_files = 1,
    .max_files = 2,
    .run = run_compare,
};
