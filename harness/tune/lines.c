#include "harness/tune/lines.h"

#include "allocators/tuned/tuned.h"
#include "gc/collector.h"
#include "gc/model.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/shell.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Frees the line. */
static void add(json_t *lines, char *line)
{
    json_array_append_new(lines, value_of_text(line));
    free(line);
}

/* Frees the heading. A line break in a file's name must not end the comment. */
static void begin_block(json_t *lines, char *heading)
{
    if (json_array_size(lines) > 0) {
        add(lines, text_copy(""));
    }
    for (char *end = strpbrk(heading, "\r\n"); end; end = strpbrk(end, "\r\n")) {
        *end = ' ';
    }
    add(lines, text_format("# %s:", heading));
    free(heading);
}

static void add_text(json_t *lines, const char *text)
{
    while (*text) {
        int length = (int)strcspn(text, "\n");
        add(lines, text_format("%.*s", length - (length > 0 && text[length - 1] == '\r'), text));
        text += length + (text[length] != '\0');
    }
}

/* What a patch adds, as blocks of Python. */
static void add_python(json_t *lines, const struct subject *subject, const struct tuning *tuning,
                       size_t trial)
{
    const struct candidate *candidate = &tuning->trials[trial].candidate;
    if (candidate_sets_thresholds(candidate)) {
        char *arguments = threshold_arguments(candidate, space_acting_thresholds(&tuning->space));
        begin_block(
            lines,
            text_format("In the main module, after any docstring and imports from __future__%s",
                        json_object_get(subject_first_entry(subject), "own_thresholds")
                            ? ", and in place of the program's own gc.set_threshold calls"
                            : ""));
        add(lines, text_copy("import gc"));
        add(lines, text_format("gc.set_threshold(%s)", arguments));
        free(arguments);
    }
    if (candidate->freeze == FREEZE_AFTER_START) {
        const json_t *numbers = subject->deployment.freeze_lines;
        size_t count = json_array_size(numbers);
        char *heading = text_copy(count == 0   ? "Once start-up is done"
                                  : count == 1 ? "After the import on line"
                                               : "After each import on lines");
        for (size_t index = 0; index < count; index++) {
            text_append(&heading, "%s %.0f", index ? "," : "",
                        json_number_value(json_array_get(numbers, index)));
        }
        if (count > 0) {
            text_append(&heading, " of %s", subject->deployment.script);
        }
        begin_block(lines, heading);
        add(lines, text_copy("import gc"));
        add(lines, text_copy("gc.freeze()"));
    } else if (candidate->freeze == FREEZE_FIRST_FORK) {
        begin_block(lines, text_copy("Before the program forks"));
        add(lines, text_copy("import functools, gc, os"));
        add(lines, text_copy(FREEZE_BEFORE_FIRST_FORK_CODE));
    } else if (candidate->freeze == FREEZE_EACH_FORK) {
        begin_block(lines, text_copy("Before the program forks"));
        add(lines, text_copy("import gc, os"));
        add(lines, text_copy("os.register_at_fork(before=gc.freeze)"));
    }
}

static void append_variable(char **line, const char *variable)
{
    int length = (int)strcspn(variable, "=");
    char *value = NULL;
    shell_append_word(&value, variable + length + 1);
    text_append(line, "%s%.*s=%s", *line ? " " : "", length, variable, value);
    free(value);
}

/* The harness preloads a library whose path has a blank by an alias under /proc, which ends with
 * the harness. A user's shell needs the library's folder and its name. */
static void append_preloads(char **line, const char *variable)
{
    const char *list = variable + strlen("LD_PRELOAD=");
    const char *others = strchrnul(list, ':');
    char *first = text_format("%.*s", (int)(others - list), list);
    char *path = strncmp(first, "/proc/", strlen("/proc/")) == 0 ? realpath(first, NULL) : NULL;
    if (path) {
        char *folder = path_folder(path);
        char *search = text_format("LD_LIBRARY_PATH=%s", folder);
        append_variable(line, search);
        text_append(line, "${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}");
        free(search);
        free(folder);
    }
    char *preloads = text_format("LD_PRELOAD=%s%s", path ? basename(path) : first, others);
    append_variable(line, preloads);
    free(preloads);
    free(path);
    free(first);
}

/* `startup` is the path of a start-up file, or NULL. */
static void add_program_command(json_t *lines, const json_t *entry, const char *const *command,
                                const char *startup)
{
    /* LD_PRELOAD cannot name a path with such a sign in it. */
    bool needs_exec = strcmp(member_text(entry, "allocator"), tuned_backend.name) == 0 &&
                      strpbrk(member_text(entry, "allocator_library"), " \t\n:$");
    const json_t *variables = needs_exec ? NULL : json_object_get(entry, "allocator_environment");
    char *line = NULL;
    if (startup) {
        char *folder = path_folder(startup);
        char *word = NULL;
        shell_append_word(&word, folder);
        line = text_format("PYTHONPATH=%s%s${PYTHONPATH:+:$PYTHONPATH}",
                           *folder == '/' ? "" : "\"$PWD\"/", word);
        free(word);
        free(folder);
    }
    for (size_t index = 0; index < json_array_size(variables); index++) {
        const char *variable = json_string_value(json_array_get(variables, index));
        if (strncmp(variable, "LD_PRELOAD=", strlen("LD_PRELOAD=")) == 0) {
            append_preloads(&line, variable);
        } else {
            append_variable(&line, variable);
        }
    }
    if (needs_exec) {
        text_append(&line, "%spymembench exec --", line ? " " : "");
    }
    for (; *command; command++) {
        shell_append_word(&line, *command);
    }
    begin_block(lines, text_copy("In the shell"));
    add(lines, line);
}

static void append_flag(char **line, const char *flag, const char *value)
{
    shell_append_word(line, flag);
    shell_append_word(line, value);
}

static void add_workload_command(json_t *lines, const struct cell *cell, const json_t *entry,
                                 const struct worker_options *worker)
{
    char *line = text_copy("pymembench run");
    append_flag(&line, "--workload",
                cell->workload_path ? cell->workload_path : cell->workload->name);
    append_flag(&line, "--allocator",
                cell->allocator_path ? cell->allocator_path : cell->allocator->name);
    if (strcmp(cell->collector->name, DEFAULT_COLLECTOR) != 0) {
        append_flag(&line, "--collector", cell->collector->name);
    }
    if (strcmp(cell->model_name, DEFAULT_MODEL) != 0) {
        append_flag(&line, "--model", cell->model_name);
    }
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(json_object_get(entry, "settings"), key, value)
    {
        char *assignment = text_format("%s=%s", key, json_string_value(value));
        append_flag(&line, "--set", assignment);
        free(assignment);
    }
    if (worker->pass.scale != 1) {
        text_append(&line, " --scale %.15g", worker->pass.scale);
    }
    if (worker->pass.length == PASS_STEADY) {
        append_flag(&line, "--pass", "steady");
    }
    if (worker->pass.seed != 1) {
        text_append(&line, " --seed %" PRId64, worker->pass.seed);
    }
    begin_block(lines, text_copy("In the shell"));
    add(lines, line);
}

static json_t *write_lines(const struct subject *subject, const struct tuning *tuning, size_t trial,
                           const char *file, bool shows_patch)
{
    const struct deployment *deployment = &subject->deployment;
    const struct candidate *candidate = &tuning->trials[trial].candidate;
    const struct cell *cell = &subject->plan.cells[candidate->allocator];
    const json_t *entry = subject_entry(subject, tuning, trial);
    bool is_startup = deployment->form == DEPLOY_STARTUP_FILE;
    const char *path = file ? file : deployment_file_name(deployment);
    json_t *lines = json_array();
    if (is_startup || (shows_patch && deployment->form == DEPLOY_PATCH)) {
        begin_block(lines, text_format("%s %s", file ? "Saved as" : "Save this as", path));
        add_text(lines, strchr(deployment->text, '\n') + 1);
    } else {
        add_python(lines, subject, tuning, trial);
    }
    if (shows_patch && deployment->form == DEPLOY_PATCH) {
        char *line = text_copy("patch");
        append_flag(&line, "-i", path);
        append_flag(&line, "--", deployment->script);
        begin_block(lines, text_copy("To apply it"));
        add(lines, line);
    }
    if (!cell->is_program) {
        add_workload_command(lines, cell, entry, &subject->request->worker);
    } else if (candidate->allocator != 0 || is_startup) {
        add_program_command(lines, entry, subject->program.command, is_startup ? path : NULL);
    }
    return lines;
}

json_t *lines_to_paste(const struct subject *subject, const struct tuning *tuning, size_t trial,
                       const char *file)
{
    return write_lines(subject, tuning, trial, file, false);
}

json_t *lines_to_show(const struct subject *subject, const struct tuning *tuning, size_t trial,
                      const char *file)
{
    return write_lines(subject, tuning, trial, file, true);
}
