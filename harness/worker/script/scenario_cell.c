#include "harness/worker/script/scenario_cell.h"

#include "gc/collector.h"
#include "harness/plan/axes.h"
#include "harness/system/console.h"
#include "harness/system/paths.h"
#include "harness/worker/inside/passes.h"
#include "harness/worker/script/budget.h"
#include "results/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool read_settings(const struct text_list *texts, struct axis *axes,
                          struct assignment *settings, struct error *error)
{
    size_t count = 0;
    for (size_t index = 0; index < texts->count; index++) {
        if (!axes_add_setting(axes, &count, texts->items[index], NULL, error)) {
            return false;
        }
    }
    for (size_t index = 0; index < count; index++) {
        if (axes[index].count > 1) {
            return FAIL(error, "%s takes one value here; `pymembench run` compares several",
                        axes[index].name);
        }
        settings[index] = (struct assignment){axes[index].name, axes[index].values[0]};
    }
    return true;
}

bool scenario_cell_create(struct cell *cell, const struct scenario_choice *choice,
                          struct error *error)
{
    struct axis axes[TEXT_LIST_CAPACITY] = {{0}};
    struct assignment settings[TEXT_LIST_CAPACITY + 1] = {{0}};
    struct cell_choice names = choice->names;
    names.workload = "any.scn"; /* the caller reads the file, whatever its name ends in */
    names.settings = settings;
    bool is_valid =
        read_settings(&choice->settings, axes, settings, error) && cell_create(cell, &names, error);
    for (const struct assignment *each = settings; is_valid && each->name; each++) {
        if (!cell_find_setting(cell, each->name)) {
            is_valid =
                FAIL(error, "%s is no setting of the heap, of collector %s or of allocator %s",
                     each->name, cell->collector->name, cell->allocator_name);
            cell_destroy(cell);
        }
    }
    for (size_t index = 0; index < TEXT_LIST_CAPACITY; index++) {
        axis_free(&axes[index]);
    }
    return is_valid;
}

bool scenario_run_in_cell(const struct scenario *scenario, const struct cell *cell,
                          struct allocator allocator, int64_t memory_limit,
                          const struct scenario_output *output, struct fault *fault)
{
    struct budget budget;
    struct heap_options options = {.model = cell->model,
                                   .collector = cell->collector,
                                   .settings = cell->settings,
                                   .allocator = budget_impose(&budget, allocator, memory_limit)};
    bool succeeded = scenario_run(scenario, &options, output, fault);
    if (!succeeded) {
        budget_explain(&budget, fault);
    }
    return succeeded;
}

/* The allocator variables of an environment, as one text. */
static char *allocator_variables(char *const *variables)
{
    char *text = text_copy("");
    for (; *variables; variables++) {
        if (variable_steers_allocator(*variables)) {
            text_append(&text, "%s\n", *variables);
        }
    }
    return text;
}

bool scenario_adopt_allocator(const struct cell *cell, struct allocator *allocator,
                              struct error *error)
{
    static const char marker[] = "PYMEMBENCH_ADOPTED";
    struct environment environment = cell_environment(cell);
    char *wanted = allocator_variables(environment.variables);
    char *present = allocator_variables(environ);
    bool is_ready = getenv(marker) || strcmp(wanted, present) == 0;
    free(present);
    free(wanted);
    if (!is_ready) {
        environment_set(&environment, marker, "1");
        execve(path_of_self(), (char *const *)command_line(), environment.variables);
        error_format(error, "cannot start %s again: %s", path_of_self(), strerror(errno));
    }
    environment_free(&environment);
    unsetenv(marker);
    struct allocator_identity identity;
    struct fault fault;
    return is_ready && (cell_open_allocator(cell, allocator, &identity, &fault) ||
                        FAIL(error, "%s", fault.message));
}
