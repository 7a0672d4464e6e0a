#include "harness/cli/outputs.h"

#include "harness/cli/explain/print.h"
#include "harness/system/interrupt.h"
#include "plots/publish.h"
#include "results/files/output_file.h"
#include "results/files/own_files.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/answer.h"
#include "results/text/notes.h"
#include "results/text/overview.h"
#include "results/text/program_summary.h"
#include "results/text/prose.h"

#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define RUNS "results/runs"
#define LATEST RUNS "/latest"
#define RESULTS_NAME "results.json"
#define FIELD(member) offsetof(struct output_options, member)

static const char *const formats[] = {"text", "markdown", "csv", "json", NULL};

const struct setting output_flags[] = {
    {"out", SETTING_TEXT, FIELD(path), "FILE",
     .help = "the results file, or a folder for it (default: a new folder in " RUNS
             "/, linked as " LATEST ")"},
    {"format", SETTING_CHOICE, FIELD(format), "FORMAT", "text", .choices = formats,
     .help = "of the table; json prints the results file"},
    {"no-plots", SETTING_SWITCH, FIELD(no_plots), .help = "write no charts and no report"},
    {"quiet", SETTING_SWITCH, FIELD(quiet), .help = "show no progress"},
    {0},
};

static char *create_run_folder(struct error *error)
{
    if (!folder_create(RUNS, error)) {
        error_format(error, "%s; choose a place with --out", error->message);
        return NULL;
    }
    char stamp[32];
    strftime(stamp, sizeof stamp, "%Y%m%d-%H%M%S", gmtime(&(time_t){time(NULL)}));
    char *folder = text_format(RUNS "/%s", stamp);
    for (int serial = 2; mkdir(folder, 0777) != 0; serial++) {
        int cause = errno;
        free(folder);
        if (cause != EEXIST) {
            error_format(error, "cannot write in " RUNS ": %s; choose a place with --out",
                         strerror(cause));
            return NULL;
        }
        folder = text_format(RUNS "/%s_%03d", stamp, serial);
    }
    return folder;
}

char *outputs_given_path(const struct output_options *options)
{
    return path_in_folder(options->path, RESULTS_NAME);
}

char *outputs_prepare(const struct output_options *options, struct error *error)
{
    char *path = options->path ? outputs_given_path(options) : create_run_folder(error);
    if (path && !options->path) {
        text_append(&path, "/" RESULTS_NAME);
    }
    if (path && !output_file_check(path, error)) {
        free(path);
        return NULL;
    }
    return path;
}

void outputs_abandon(const struct output_options *options, const char *path)
{
    if (path && !options->path) {
        char *folder = path_folder(path);
        rmdir(folder);
        free(folder);
    }
}

char *outputs_newest_run(void)
{
    glob_t found;
    char *path = NULL;
    if (glob(RUNS "/[0-9]*/" RESULTS_NAME "*", 0, NULL, &found) == 0) {
        char *folder = path_folder(found.gl_pathv[found.gl_pathc - 1]);
        path = text_format("%s/" RESULTS_NAME, folder);
        free(folder);
    }
    globfree(&found);
    return path;
}

static json_t *named_with_host(json_t *entry)
{
    const char *name = member_text(entry, "name");
    const char *workload = member_text(entry, "workload");
    char *placed = text_format("%s on %s", workload, member_text(entry, "host"));
    json_t *copy = json_copy(entry);
    member_set_text(copy, "workload", placed);
    text_append(&placed, "%s", name + strnlen(name, strlen(workload)));
    member_set_text(copy, "name", placed);
    free(placed);
    return copy;
}

void outputs_print_table(const struct output_options *options, const json_t *results)
{
    const json_t *entries = results_entries(results);
    bool spans_hosts = results_span_hosts(results);
    json_t *shown = json_pack("{s:O, s:[]}", "context", results_context(results), "benchmarks");
    for (size_t index = 0; index < json_array_size(entries); index++) {
        json_t *entry = json_array_get(entries, index);
        json_array_append_new(results_entries(shown),
                              spans_hosts ? named_with_host(entry) : json_incref(entry));
    }
    enum table_format format = (enum table_format)options->format;
    if (!format_is_data(format) && entry_is_program(json_array_get(entries, 0))) {
        summary_write_cells(shown, format, stdout);
    } else if (format != TABLE_JSON) {
        overview_write(shown, format, stdout);
    }
    notes_write(shown, format_is_data(format) ? TABLE_TEXT : format,
                format_is_data(format) ? stderr : stdout);
    fflush(stdout);
    json_decref(shown);
}

/* Points `latest` at the folder of a run under results/runs/, and is true if it did. */
static bool link_as_latest(const char *path)
{
    static const char prefix[] = RUNS "/";
    if (strncmp(path, prefix, strlen(prefix)) != 0) {
        return false;
    }
    const char *name = path + strlen(prefix);
    size_t length = strspn(name, "0123456789-_");
    if (length == 0 || strcmp(name + length, "/" RESULTS_NAME) != 0) {
        return false;
    }
    char *target = text_format("%.*s", (int)length, name);
    char *link = text_format(LATEST ".%d", (int)getpid());
    bool is_linked = symlink(target, link) == 0 && rename(link, LATEST) == 0;
    unlink(link);
    free(link);
    free(target);
    return is_linked;
}

char *outputs_prefix_beside(const char *path, const char *plain_name)
{
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    if (strcmp(name, plain_name) == 0) {
        return text_format("%.*s", (int)(name - path), path);
    }
    const char *dot = strrchr(name, '.');
    return text_format("%.*s-", (int)(dot && dot > name ? dot - path : (long)strlen(path)), path);
}

char *outputs_prefix(const char *path)
{
    return outputs_prefix_beside(path, RESULTS_NAME);
}

static void draw(const json_t *results, const char *path, const char *shown_path)
{
    char *prefix = outputs_prefix(path);
    char *shown_prefix = outputs_prefix(shown_path);
    char *report = text_format("%sreport.html", prefix);
    struct publication publication = {&results, &shown_path, 1, report, .chart_prefix = prefix};
    struct error error;
    if (publish(&publication, &error)) {
        fprintf(stderr, "Report:  %sreport.html\nCharts:  %s*.svg and *.png\n", shown_prefix,
                shown_prefix);
    } else {
        complain("the results are saved, but: %s", error.message);
    }
    free(report);
    free(shown_prefix);
    free(prefix);
}

void outputs_print_answer(const struct output_options *options, const json_t *results)
{
    enum table_format format = (enum table_format)options->format;
    FILE *stream = format_is_data(format) ? stderr : stdout;
    json_t *sentences = answer_sentences(results);
    explain_add_answer(sentences, results);
    for (size_t index = 0;
         index < json_array_size(sentences) && !(options->quiet && stream == stderr); index++) {
        fputs(index == 0 ? "\n" : "", stream);
        prose_write(format_is_data(format) ? TABLE_TEXT : format, stream, "%s",
                    json_string_value(json_array_get(sentences, index)));
    }
    fflush(stream);
    json_decref(sentences);
}

static void print_json_if_asked(const struct output_options *options, const json_t *results)
{
    if (options->format == TABLE_JSON) {
        json_t *file = results_as_file(results);
        json_dumpf(file, stdout, JSON_INDENT(2));
        json_decref(file);
        putchar('\n');
    }
    fflush(stdout);
}

enum exit_code outputs_finish_unsaved(const struct output_options *options, const json_t *results,
                                      const struct error *error)
{
    print_json_if_asked(options, results);
    return refuse(error);
}

enum exit_code outputs_finish(const struct output_options *options, const json_t *results,
                              const char *path)
{
    const json_t *entries = results_entries(results);
    if (interrupted() && json_array_size(entries) == 0) {
        complain("interrupted before anything had finished");
        outputs_abandon(options, path);
        return EXIT_FOUND;
    }
    print_json_if_asked(options, results);
    const char *shown_path = link_as_latest(path) ? LATEST "/" RESULTS_NAME : path;
    if (interrupted()) {
        complain("interrupted; what had finished is in %s", shown_path);
    } else if (!options->quiet) {
        fprintf(stderr, "\nResults: %s\n", shown_path);
    }
    if (!options->no_plots && !interrupted() && !path_is_special(path) &&
        json_array_size(entries) > 0) {
        draw(results, path, shown_path);
    }
    for (size_t index = 0; index < json_array_size(entries); index++) {
        if (entry_failed(json_array_get(entries, index))) {
            return EXIT_FOUND;
        }
    }
    return EXIT_DONE;
}
