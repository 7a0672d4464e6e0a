#include "harness/plan/plan.h"

#include "allocators/system/backends.h"
#include "gc/collector.h"
#include "harness/plan/axes.h"
#include "harness/plan/inputs.h"
#include "harness/plan/names.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/text/spelling.h"
#include "workloads/registry.h"

#include <regex.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_WORKLOADS "int-churn,freelist-reuse,cycle-storm"
#define DEFAULT_ALLOCATORS "pymalloc,malloc,jemalloc,mimalloc"

const struct setting plan_workload_flags[] = PLAN_WORKLOAD_FLAGS(DEFAULT_WORKLOADS);
const struct setting plan_flags[] = PLAN_FLAGS(DEFAULT_ALLOCATORS);

enum dimension {
    WORKLOADS,
    RUNTIMES, /* the model, or an interpreter for the twins */
    MODELS,
    COLLECTORS,
    ALLOCATORS,
    DIMENSION_COUNT,
};

struct planner {
    struct plan *plan;
    const struct workload *program;
    const struct plan_request *request;
    struct axis dimensions[DIMENSION_COUNT];
    struct axis settings[TEXT_LIST_CAPACITY];
    size_t setting_count;
    bool is_taken[TEXT_LIST_CAPACITY]; /* some cell has a use for that setting */
    bool is_taken_by_twin[TEXT_LIST_CAPACITY];
    json_t *identities; /* of the cells so far, as a set */
    struct error *error;
};

/* Where a cell ignores its collector or model it runs once, under the default if that is listed. */
static void move_to_front(struct axis *axis, const char *value)
{
    for (size_t index = 1; index < axis->count; index++) {
        char *moved = axis->values[index];
        if (strcmp(moved, value) == 0) {
            memmove(axis->values + 1, axis->values, index * sizeof(char *));
            axis->values[0] = moved;
        }
    }
}

/* Puts every built-in workload in the place of "all". */
static void expand_all(struct axis *axis, struct error *error)
{
    struct axis expanded = {0};
    for (size_t index = 0; index < axis->count; index++) {
        if (!spelling_matches(axis->values[index], "all")) {
            axis_add_list(&expanded, axis->values[index], "--workload", error);
            continue;
        }
        for (const struct workload *const *each = workloads; *each; each++) {
            axis_add_list(&expanded, (*each)->name, "--workload", error);
        }
    }
    axis_free(axis);
    *axis = expanded;
}

static bool read_request(struct planner *planner, const struct plan_request *request)
{
    static const struct text_list none;
    const struct {
        const struct text_list *lists;
        const char *flag;
        const char *fallback;
    } sources[DIMENSION_COUNT] = {
        {&request->workloads, "--workload", planner->program ? "program" : DEFAULT_WORKLOADS},
        {planner->program ? &none : &request->pythons, "--python", MODEL_LABEL},
        {&request->models, "--model", DEFAULT_MODEL},
        {&request->collectors, "--collector", DEFAULT_COLLECTOR},
        {&request->allocators, "--allocator", planner->program ? "pymalloc" : DEFAULT_ALLOCATORS},
    };
    bool is_valid = true;
    for (size_t each = 0; each < DIMENSION_COUNT; each++) {
        const struct text_list fallback = {{sources[each].fallback}, 1};
        const struct text_list *lists =
            sources[each].lists->count ? sources[each].lists : &fallback;
        for (size_t index = 0; index < lists->count && is_valid; index++) {
            is_valid = axis_add_list(&planner->dimensions[each], lists->items[index],
                                     sources[each].flag, planner->error);
        }
    }
    for (size_t index = 0; index < request->settings.count && is_valid; index++) {
        is_valid =
            axes_add_setting(planner->settings, &planner->setting_count,
                             request->settings.items[index], planner->program, planner->error);
        bool is_sure = false;
        if (axis_find_thousands_comma(request->settings.items[index], &is_sure)) {
            text_append(&planner->plan->notes,
                        "%s is a list of values; one number has no comma in it\n",
                        request->settings.items[index]);
        }
    }
    expand_all(&planner->dimensions[WORKLOADS], planner->error);
    move_to_front(&planner->dimensions[COLLECTORS], DEFAULT_COLLECTOR);
    return is_valid;
}

/* True the first time that the set is offered the text, which is freed. */
static bool is_new(json_t *set, char *text)
{
    bool is_first = !json_object_get(set, text);
    json_object_set_new_nocheck(set, text, json_true());
    free(text);
    return is_first;
}

static bool too_many(struct planner *planner)
{
    return FAIL(planner->error,
                "these lists make more than %d cells, the limit; shorten a list or a range",
                PLAN_MAX_CELLS);
}

static bool add_cell(struct planner *planner, const struct cell_choice *choice)
{
    struct plan *plan = planner->plan;
    struct cell cell;
    if (!cell_create(&cell, choice, planner->error)) {
        return false;
    }
    if (!is_new(planner->identities, cell_identity(&cell))) {
        cell_destroy(&cell);
        return true;
    }
    plan->cells = memory_resize(plan->cells, plan->count + 1, sizeof cell);
    plan->cells[plan->count++] = cell;
    return plan->count <= PLAN_MAX_CELLS || too_many(planner);
}

/* Adds a cell for each combination of the settings that this choice has a use for. */
static bool add_combinations(struct planner *planner, struct cell_choice choice)
{
    struct cell plain;
    if (!cell_create(&plain, &choice, planner->error)) {
        return false;
    }
    const struct axis *axes[TEXT_LIST_CAPACITY];
    size_t axis_count = 0;
    double combinations = 1;
    for (size_t index = 0; index < planner->setting_count; index++) {
        if (cell_find_setting(&plain, planner->settings[index].name)) {
            planner->is_taken[index] = true;
            planner->is_taken_by_twin[index] |= plain.python != NULL;
            axes[axis_count++] = &planner->settings[index];
            combinations *= (double)planner->settings[index].count;
        }
    }
    cell_destroy(&plain);

    bool is_valid = combinations <= PLAN_MAX_CELLS || too_many(planner);
    struct assignment settings[TEXT_LIST_CAPACITY + 1] = {{0}};
    choice.settings = settings;
    for (size_t number = 0; is_valid && number < (size_t)combinations; number++) {
        size_t rest = number;
        for (size_t index = axis_count; index-- > 0; rest /= axes[index]->count) {
            settings[index].name = axes[index]->name;
            settings[index].value = axes[index]->values[rest % axes[index]->count];
        }
        is_valid = add_cell(planner, &choice);
    }
    return is_valid;
}

/* The same for each of a program's commands and interpreters. */
static bool add_variants(struct planner *planner, struct cell_choice choice)
{
    const struct plan_request *request = planner->request;
    choice.allocator_label =
        request->allocator_label ? request->allocator_label : choice.allocator_label;
    bool is_valid = true;
    for (size_t command = 0; is_valid && (command == 0 || command < request->commands.count);
         command++) {
        for (size_t python = 0; is_valid && (python == 0 || python < request->pythons.count);
             python++) {
            choice.command = request->commands.items[command];
            choice.python = request->pythons.items[python];
            is_valid = add_combinations(planner, choice);
        }
    }
    return is_valid;
}

static bool has_twins(const struct planner *planner)
{
    const struct axis *runtimes = &planner->dimensions[RUNTIMES];
    return runtimes->count > 1 || strcmp(runtimes->values[0], MODEL_LABEL) != 0;
}

/* Whether the cell is one that its interpreter, or the model, cannot have. The plan then says so.
 * A name that is unknown is left for cell_create to refuse. */
static bool is_left_out(const struct planner *planner, const struct cell_choice *choice)
{
    struct error ignored;
    json_t *left_out = planner->plan->left_out;
    const struct workload *workload = name_to_workload(choice->workload, &ignored);
    const struct collector *collector = name_to_collector(choice->collector, &ignored);
    struct allocator_choice allocator = name_to_allocator(choice->allocator, true, &ignored);
    if (!workload || !collector || !allocator.backend) {
        return false;
    }
    if (!choice->python) {
        if (name_to_allocator(choice->allocator, false, &ignored).backend) {
            return false;
        }
        warnings_add(left_out, "The model has no allocator %s.", allocator.name);
    } else if (!workload->twin) {
        warnings_add(left_out, "%s has no twin in Python; only the model can run it.",
                     workload->extension ? choice->workload_label : workload->name);
    } else if (!collector_is_cpythons(collector)) {
        warnings_add(left_out, "The collector %s is ours; CPython cannot have it.",
                     collector->name);
    } else if (allocator.backend == &libpython_backend) {
        warnings_add(left_out, "In a real interpreter, the allocator libpython is pymalloc.");
    } else if (strchr(choice->python, 't') && allocator.own == OWN_NONE) {
        warnings_add(left_out, "Python %s is free-threaded, and cannot have the allocator %s.",
                     choice->python, allocator.name);
    } else {
        return false;
    }
    return true;
}

static bool add_all_cells(struct planner *planner, bool has_model)
{
    const struct axis *axes = planner->dimensions;
    size_t total = 1;
    for (size_t each = 0; each < DIMENSION_COUNT; each++) {
        total *= axes[each].count;
    }
    bool is_valid = true;
    for (size_t number = 0; number < total && is_valid; number++) {
        size_t at[DIMENSION_COUNT];
        size_t rest = number;
        for (size_t each = DIMENSION_COUNT; each-- > 0; rest /= axes[each].count) {
            at[each] = rest % axes[each].count;
        }
        char *workload_label = axis_label(&axes[WORKLOADS], at[WORKLOADS]);
        char *allocator_label = axis_label(&axes[ALLOCATORS], at[ALLOCATORS]);
        struct cell_choice choice = {
            .workload = axes[WORKLOADS].values[at[WORKLOADS]],
            .allocator = axes[ALLOCATORS].values[at[ALLOCATORS]],
            .collector = axes[COLLECTORS].values[at[COLLECTORS]],
            .model = has_model ? axes[MODELS].values[at[MODELS]] : NULL,
            .workload_label = workload_label,
            .allocator_label = allocator_label,
            .program = planner->program,
        };
        const char *runtime = axes[RUNTIMES].values[at[RUNTIMES]];
        choice.python = strncmp(runtime, MODEL_LABEL, strlen(MODEL_LABEL)) == 0 ? NULL : runtime;
        if (planner->program) {
            is_valid = add_variants(planner, choice);
        } else if (!has_twins(planner) || !is_left_out(planner, &choice)) {
            is_valid = add_combinations(planner, choice);
        }
        free(allocator_label);
        free(workload_label);
    }
    return is_valid && (planner->plan->count > 0 ||
                        FAIL(planner->error, "no cell can be measured. %s",
                             json_string_value(json_array_get(planner->plan->left_out, 0))));
}

/* A setting that no cell takes is still checked, and the user is told that it did nothing. */
static bool note_idle_settings(struct planner *planner)
{
    for (size_t index = 0; index < planner->setting_count; index++) {
        const struct axis *axis = &planner->settings[index];
        if (planner->is_taken[index] && has_twins(planner) && !planner->is_taken_by_twin[index]) {
            warnings_add(planner->plan->left_out, "The setting %s applies to the model alone.",
                         axis->name);
        }
        if (planner->is_taken[index]) {
            continue;
        }
        const struct setting *setting =
            name_to_setting(axis->name, planner->program, planner->error);
        for (size_t value = 0; value < axis->count; value++) {
            struct fault fault;
            if (!setting_parse(setting, axis->values[value], &(struct config){0}, &fault)) {
                return FAIL(planner->error, "%s", fault.message);
            }
        }
        text_append(&planner->plan->notes, "%s has no effect on any of these cells\n", axis->name);
    }
    return true;
}

void plan_keep(struct plan *plan, const bool *wanted)
{
    size_t kept = 0;
    for (size_t index = 0; index < plan->count; index++) {
        if (wanted[index]) {
            plan->cells[kept++] = plan->cells[index];
        } else {
            cell_destroy(&plan->cells[index]);
        }
    }
    plan->count = kept;
}

static bool apply_filter(struct plan *plan, const char *filter, struct error *error)
{
    bool inverted = *filter == '-';
    regex_t pattern;
    int fault = regcomp(&pattern, filter + inverted, REG_EXTENDED | REG_NOSUB);
    if (fault != 0) {
        char cause[256];
        regerror(fault, &pattern, cause, sizeof cause);
        return FAIL(error, "--filter '%s' is no regular expression: %s", filter, cause);
    }
    bool *wanted = memory_array(plan->count, sizeof *wanted);
    for (size_t index = 0; index < plan->count; index++) {
        wanted[index] = (regexec(&pattern, plan->cells[index].name, 0, NULL, 0) == 0) != inverted;
    }
    error_format(error, "--filter '%s' leaves none of the %zu cells; one is named %s", filter,
                 plan->count, plan->cells[0].name);
    plan_keep(plan, wanted);
    free(wanted);
    regfree(&pattern);
    return plan->count > 0;
}

static bool check_inputs(struct plan *plan, struct error *error)
{
    json_t *checked = json_object();
    bool is_valid = true;
    for (size_t index = 0; index < plan->count && is_valid; index++) {
        const struct cell *cell = &plan->cells[index];
        if (is_new(checked, text_format("workload %s", cell->workload_name))) {
            is_valid = cell_check_workload(cell, &plan->notes, error);
        }
        if (is_valid && (!cell->allocator_path ||
                         is_new(checked, text_format("library %s", cell->allocator_path)))) {
            is_valid = cell_check_library(cell, error);
        }
    }
    json_decref(checked);
    return is_valid;
}

bool plan_build(struct plan *plan, const struct plan_request *request,
                const struct workload *program, struct error *error)
{
    *plan = (struct plan){.left_out = json_array()};
    struct planner planner = {plan, program, request, .identities = json_object(), .error = error};
    bool is_valid = read_request(&planner, request) &&
                    add_all_cells(&planner, !program || request->models.count > 0) &&
                    note_idle_settings(&planner) &&
                    (!request->filter || apply_filter(plan, request->filter, error)) &&
                    check_inputs(plan, error);
    for (size_t each = 0; each < DIMENSION_COUNT; each++) {
        axis_free(&planner.dimensions[each]);
    }
    for (size_t index = 0; index < planner.setting_count; index++) {
        axis_free(&planner.settings[index]);
    }
    json_decref(planner.identities);
    if (!is_valid) {
        plan_destroy(plan);
    }
    return is_valid;
}

void plan_destroy(struct plan *plan)
{
    for (size_t index = 0; index < plan->count; index++) {
        cell_destroy(&plan->cells[index]);
    }
    free(plan->cells);
    free(plan->notes);
    json_decref(plan->left_out);
    *plan = (struct plan){0};
}
