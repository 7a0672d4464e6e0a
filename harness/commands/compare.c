#include "harness/gate/judge.h"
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

static enum exit_code compare_files(const struct compare_options *options,
                                    const struct operands *operands, const struct judging *judging)
{
    struct error error;
    struct comparison comparison = {0};
    json_t *base = results_read(operands->files[0], &error);
    json_t *new = NULL;
    bool compared = false;
    if (base && operands->file_count == 1) {
        compared = comparison_of_allocators(&comparison, base, options->baseline_allocator, judging,
                                            &error);
    } else if (base) {
        new = results_read(operands->files[1], &error);
        compared = new &&comparison_of_files(&comparison, base, new, judging, &error);
    }
    enum exit_code code =
        compared ? judge_deliver(&comparison, &options->judge, options->path) : refuse(&error);
    comparison_free(&comparison);
    json_decref(new);
    json_decref(base);
    return code;
}

static enum exit_code run_compare(const void *untyped, const struct operands *operands)
{
    const struct compare_options *options = untyped;
    struct error error;
    struct judging judging;
    regex_t filter;
    if (!check_operands(options, operands, &error) ||
        !judging_from_options(&judging, &options->judge, &error) ||
        !percentage_parse(options->drift, &judging.drift, &error) ||
        !set_filter(&judging, &filter, options->filter, &error)) {
        return refuse(&error);
    }
    judging.same_machine = options->same_machine;
    enum exit_code code = compare_files(options, operands, &judging);
    if (judging.filter) {
        regfree(&filter);
    }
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
        "Given one file, holds each allocator in it against the first.\n\n"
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
