#include "harness/tune/lines.h"

#include "gc/collector.h"
#include "gc/model.h"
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

static char *freeze_heading(const json_t *entry)
{
    const json_t *numbers = json_object_get(entry, "freeze_lines");
    size_t count = json_array_size(numbers);
    if (count == 0) {
        return text_copy("Once start-up is done");
    }
    char *heading =
        text_copy(count == 1 ? "After the import on line" : "After each import on lines");
    for (size_t index = 0; index < count; index++) {
        text_append(&heading, "%s %.0f", index ? "," : "",
                    json_number_value(json_array_get(numbers, index)));
    }
    text_append(&heading, " of %s", member_text(entry, "freeze_file"));
    return heading;
}

static void add_python(json_t *lines, const struct candidate *candidate, const json_t *entry,
                       bool has_own_thresholds)
{
    if (candidate_sets_thresholds(candidate)) {
        const int64_t *thresholds = candidate->thresholds;
        begin_block(lines, text_copy(has_own_thresholds
                                         ? "At the top of the main module, and in place of the "
                                           "program's own gc.set_threshold calls"
                                         : "At the top of the main module, before other imports"));
        add(lines, text_copy("import gc"));
        add(lines, text_format("gc.set_threshold(%" PRId64 ", %" PRId64 ", %" PRId64 ")",
                               thresholds[0], thresholds[1], thresholds[2]));
    }
    if (candidate->freeze == FREEZE_AFTER_START) {
        begin_block(lines, freeze_heading(entry));
        add(lines, text_copy("import gc"));
        add(lines, text_copy("gc.freeze()"));
    } else if (candidate->freeze == FREEZE_BEFORE_FORK) {
        begin_block(lines, text_copy("Before the program forks"));
        add(lines, text_copy("import gc, os"));
        add(lines, text_copy("os.register_at_fork(before=gc.freeze)"));
    }
}

static void add_program_command(json_t *lines, const json_t *entry, const char *const *command)
{
    const json_t *variables = json_object_get(entry, "allocator_environment");
    char *line = NULL;
    for (size_t index = 0; index < json_array_size(variables); index++) {
        const char *variable = json_string_value(json_array_get(variables, index));
        int length = (int)strcspn(variable, "=");
        char *value = NULL;
        shell_append_word(&value, variable + length + 1);
        text_append(&line, "%s%.*s=%s", line ? " " : "", length, variable, value);
        free(value);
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
    if (worker->scale != 1) {
        text_append(&line, " --scale %.15g", worker->scale);
    }
    if (worker->seed != 1) {
        text_append(&line, " --seed %" PRId64, worker->seed);
    }
    begin_block(lines, text_copy("In the shell"));
    add(lines, line);
}

json_t *lines_to_paste(const struct subject *subject, const struct tuning *tuning, size_t trial)
{
    const struct candidate *candidate = &tuning->trials[trial].candidate;
    const struct cell *cell = &subject->plan.cells[candidate->allocator];
    const json_t *entry = subject_entry(subject, tuning, trial);
    const json_t *defaults = subject_entry(subject, tuning, TUNING_DEFAULTS);
    json_t *lines = json_array();
    add_python(lines, candidate, entry, json_object_get(defaults, "own_thresholds") != NULL);
    if (!cell->is_program) {
        add_workload_command(lines, cell, entry, &subject->request->worker);
    } else if (candidate->allocator != 0) {
        add_program_command(lines, entry, subject->request->command);
    }
    return lines;
}
