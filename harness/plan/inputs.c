#include "harness/plan/inputs.h"

#include "harness/system/paths.h"
#include "harness/system/process.h"
#include "results/files/text_file.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    WORKLOAD_TEXT_LIMIT = 64 << 20
};

bool cell_read_text(const struct cell *cell, char **text, struct error *error)
{
    *text = NULL;
    if (cell->workload->reads_text) {
        *text = text_file_read(cell->workload_path, WORKLOAD_TEXT_LIMIT, error);
    }
    return *text || !cell->workload->reads_text;
}

bool cell_check_workload(const struct cell *cell, char **notes, struct error *error)
{
    if (!cell->workload_path || !cell->workload->check_file) {
        return true;
    }
    char *text = NULL;
    if (!cell_read_text(cell, &text, error)) {
        return false;
    }
    struct fault fault = {""};
    bool is_valid = cell->workload->check_file(cell->workload_path, text, &fault);
    free(text);
    if (is_valid && *fault.message) {
        text_append(notes, "%s\n", fault.message);
    }
    return is_valid || FAIL(error, "%s", fault.message);
}

/* A setting that is a text, such as python-library, names a file. */
static char *file_assignment(const struct cell *cell)
{
    for (const struct assignment *each = cell->settings; each->name; each++) {
        const struct setting *setting = setting_find(cell->allocator->settings, each->name);
        if (setting && setting->kind == SETTING_TEXT) {
            return text_format("--set=%s=%s", each->name, each->value);
        }
    }
    return NULL;
}

bool cell_check_library(const struct cell *cell, struct error *error)
{
    char *assignment = file_assignment(cell);
    if (!cell->allocator_path && !assignment) {
        return true;
    }
    const char *allocator = cell->allocator_path ? cell->allocator_path : cell->allocator->name;
    const char *arguments[] = {path_of_self(), "worker",   "--allocator",
                               allocator,      assignment, NULL};
    struct environment environment = cell_environment(cell);
    struct process_options options = {arguments, &environment, .errors = capture_open(error)};
    struct process process;
    bool serves = options.errors >= 0 && process_run(&process, &options, 30e9, error);
    if (serves && !process_succeeded(&process, error)) {
        serves = false;
        /* Status 2 comes with the worker's own explanation. */
        error_format(error, "%s cannot be used%s%s", allocator,
                     WEXITSTATUS(process.status) == 2 ? "" : ": a process with it ",
                     WEXITSTATUS(process.status) == 2 ? "" : error->message);
        capture_explain(options.errors, error);
    }
    close(options.errors);
    environment_free(&environment);
    free(assignment);
    return serves;
}
