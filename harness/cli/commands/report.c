#include "harness/cli/outputs.h"
#include "plots/publish.h"
#include "results/compare/criteria.h"
#include "results/files/output_file.h"
#include "results/files/own_files.h"
#include "results/results.h"

#include <stdlib.h>
#include <sys/stat.h>

enum {
    MAX_FILES = 16
};

struct report_options {
    const char *path;
    const char *drift;
};

static const struct setting report_flags[] = {
    {"out", SETTING_TEXT, offsetof(struct report_options, path), "FILE", "report.html",
     .help = "the page; the charts go beside it"},
    {"drift", SETTING_TEXT, offsetof(struct report_options, drift), "PERCENT", "50%",
     .help = "as for compare: how far the machine's speed may have moved between the files"},
    {0},
};

static bool check_output(const char *path, const struct operands *operands, struct error *error)
{
    struct stat output;
    bool exists = stat(path, &output) == 0;
    for (size_t index = 0; exists && index < operands->file_count; index++) {
        struct stat input;
        if (stat(operands->files[index], &input) == 0 && input.st_dev == output.st_dev &&
            input.st_ino == output.st_ino) {
            return FAIL(error, "--out %s would overwrite the results that it reports on", path);
        }
    }
    return output_file_check(path, error);
}

static bool report(const json_t *const *results, const struct operands *operands,
                   const struct report_options *options, struct error *error)
{
    const char *path = options->path;
    char *prefix = path_is_special(path) ? NULL : outputs_prefix_beside(path, "report.html");
    struct publication publication = {results, operands->files, operands->file_count, path,
                                      .chart_prefix = prefix};
    bool published =
        percentage_parse(options->drift, &publication.drift, error) && publish(&publication, error);
    if (published && prefix) {
        fprintf(stderr, "Report:  %s\nCharts:  %s*.svg and *.png\n", path, prefix);
    }
    free(prefix);
    return published;
}

static enum exit_code run_report(const void *config, const struct operands *operands)
{
    struct report_options given = *(const struct report_options *)config;
    char *path = path_in_folder(given.path, "report.html");
    given.path = path;
    const struct report_options *options = &given;
    struct error error;
    json_t *results[MAX_FILES] = {0};
    bool fine = true;
    for (size_t index = 0; index < operands->file_count && fine; index++) {
        results[index] = results_read(operands->files[index], &error);
        if (operands->file_count > 1 && results_have_forecast(results[index])) {
            error_format(&error,
                         "%s is a forecast, and only measurements are held against each other; "
                         "report on it alone",
                         operands->files[index]);
            json_decref(results[index]);
            results[index] = NULL;
        }
        fine = results[index] != NULL;
    }
    fine = fine && check_output(options->path, operands, &error) &&
           report((const json_t *const *)results, operands, options, &error);
    for (size_t index = 0; index < operands->file_count; index++) {
        json_decref(results[index]);
    }
    free(path);
    return fine ? EXIT_DONE : refuse(&error);
}

const struct command report_command = {
    .name = "report",
    .usage = "FILE... [--out report.html]",
    .summary = "turn results into one HTML page, with charts",
    .description =
        "Writes a page that needs no other file: the findings in sentences, charts, sortable "
        "tables, the machine, and the command that repeats the run. Each chart is also written "
        "beside it as SVG and PNG. It reads the results of run, profile, tune and merge.\n\n"
        "Given several files, the page opens with a comparison of each against the first.",
    .examples =
        (const char *const[]){"pymembench report results/runs/latest/results.json",
                              "pymembench report before.json after.json --out change.html", NULL},
    .groups = {{report_flags, 0}},
    .options_size = sizeof(struct report_options),
    .min_files = 1,
    .max_files = MAX_FILES,
    .run = run_report,
};
