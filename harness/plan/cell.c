#include "harness/plan/cell.h"

#include "allocators/pymalloc/pymalloc.h"
#include "gc/collector.h"
#include "gc/collectors/generations.h"
#include "gc/model.h"
#include "harness/plan/names.h"
#include "harness/system/paths.h"
#include "results/memory.h"
#include "results/results.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* The tables whose settings a cell takes, in the order in which its name shows them. */
enum part {
    PART_WORKLOAD,
    PART_HEAP,
    PART_COLLECTOR,
    PART_ALLOCATOR,
    PART_COUNT,
};

struct twin_thresholds {
    int64_t thresholds[GENERATION_COUNT];
};

/* Of the settings of the heap and the collectors, a real interpreter has only these. */
static const struct setting twin_thresholds[] = {THRESHOLD_SETTINGS(struct twin_thresholds), {0}};

static bool reaches(const struct cell *cell, enum workload_reach reach)
{
    return !cell->is_program && cell->workload->reach >= reach;
}

static const struct setting *table_of(const struct cell *cell, enum part part)
{
    switch (part) {
    case PART_WORKLOAD:
        /* A real program's settings are all its collector's. */
        return cell->is_program && !cell->collector->collect_due ? NULL : cell->workload->settings;
    case PART_HEAP:
        return reaches(cell, REACHES_OBJECTS) && !cell->python ? heap_settings : NULL;
    case PART_COLLECTOR:
        if (!reaches(cell, REACHES_COLLECTOR) || !cell->collector->settings) {
            return NULL;
        }
        return cell->python ? twin_thresholds : cell->collector->settings;
    default:
        return cell->allocator->settings;
    }
}

const struct setting *cell_find_setting(const struct cell *cell, const char *name)
{
    const struct setting *setting = NULL;
    for (enum part part = 0; part < PART_COUNT && !setting; part++) {
        setting = setting_find(table_of(cell, part), name);
    }
    return setting;
}

static const struct assignment *model_defaults(const struct cell *cell)
{
    return cell->model ? cell->model->defaults : NULL;
}

struct config cell_config(const struct cell *cell, const struct setting *table)
{
    /* The values were checked when the cell was created. */
    struct config config = {0};
    settings_bind(table, model_defaults(cell), cell->settings, &config, &(struct fault){0});
    return config;
}

static void add_assignment(struct assignment *list, const char *name, const char *value)
{
    size_t count = 0;
    while (list[count].name) {
        count++;
    }
    if (count < CELL_MAX_SETTINGS && !assignment_find(list, name)) {
        list[count] = (struct assignment){name, text_copy(value)};
    }
}

/* Stores each chosen value in turn; one that changes nothing is the default. */
static bool take_settings(struct cell *cell, const struct setting *table,
                          const struct assignment *chosen, struct error *error)
{
    struct fault fault;
    struct config config = {0};
    if (!settings_bind(table, model_defaults(cell), NULL, &config, &fault)) {
        return FAIL(error, "%s", fault.message);
    }
    for (const struct setting *setting = table; setting && setting->name; setting++) {
        const char *value = assignment_find(chosen, setting->name);
        struct config before = config;
        if (!value) {
            continue;
        }
        if (!setting_parse(setting, value, &config, &fault)) {
            return FAIL(error, "%s", fault.message);
        }
        /* A real program's defaults are unknown, so whatever is given counts, as it is given. */
        bool is_open = cell->is_program && !setting->initial;
        bool changed = is_open || memcmp(&before, &config, sizeof config) != 0;
        char canonical[SETTING_TEXT_SIZE];
        setting_format(setting, &config, canonical, sizeof canonical);
        add_assignment(changed ? cell->settings : cell->defaults, setting->name,
                       is_open && setting->kind == SETTING_TRIPLE ? value : canonical);
    }
    return true;
}

static bool take_all_settings(struct cell *cell, const struct assignment *chosen,
                              struct error *error)
{
    for (enum part part = 0; part < PART_COUNT; part++) {
        if (!take_settings(cell, table_of(cell, part), chosen, error)) {
            return false;
        }
    }
    struct fault fault;
    struct config config = cell_config(cell, cell->allocator->settings);
    return !cell->allocator->check || cell->allocator->check(&config, &fault) ||
           FAIL(error, "%s", fault.message);
}

static char *label_of(const char *path, const char *label)
{
    const char *slash = strrchr(path, '/');
    return text_copy(label ? label : slash ? slash + 1 : path);
}

static bool take_workload(struct cell *cell, const struct cell_choice *choice, struct error *error)
{
    if (choice->program) {
        cell->is_program = true;
        cell->workload = choice->program;
        cell->workload_name = text_copy(choice->program->name);
        return true;
    }
    const char *name = choice->workload ? choice->workload : "cycle-storm";
    cell->workload = name_to_workload(name, error);
    if (!cell->workload) {
        return false;
    }
    cell->workload_name = cell->workload->extension ? label_of(name, choice->workload_label)
                                                    : text_copy(cell->workload->name);
    cell->workload_path = cell->workload->extension ? text_copy(name) : NULL;
    return true;
}

static bool take_allocator(struct cell *cell, const struct cell_choice *choice, struct error *error)
{
    const char *name = choice->allocator ? choice->allocator : pymalloc_backend.name;
    struct allocator_choice found =
        name_to_allocator(name, cell->is_program || cell->python, error);
    cell->allocator = found.backend;
    cell->own_allocator = found.own;
    if (!cell->allocator) {
        return false;
    }
    bool is_as_typed = !choice->allocator_label || strcmp(choice->allocator_label, name) == 0;
    cell->allocator_name = label_of(found.name, is_as_typed && cell->allocator != &preloaded_backend
                                                    ? NULL
                                                    : choice->allocator_label);
    if (cell->allocator != &preloaded_backend) {
        return true;
    }
    cell->allocator_path = realpath(name, NULL);
    return cell->allocator_path || FAIL(error, "allocator library %s: %s", name, strerror(errno));
}

static bool take_collector_and_model(struct cell *cell, const struct cell_choice *choice,
                                     struct error *error)
{
    const char *model = choice->model ? choice->model : choice->program ? "" : DEFAULT_MODEL;
    cell->model_name = text_copy(cell->python ? "" : model);
    cell->collector =
        name_to_collector(choice->collector ? choice->collector : DEFAULT_COLLECTOR, error);
    if (!cell->collector || choice->program) {
        return cell->collector != NULL;
    }
    cell->model = cell->python ? label_to_model(cell->python) : name_to_model(model, error);
    return cell->model != NULL;
}

/* Adds "/key:value" for each of the cell's settings that the table has, or for all. */
static void append_settings(char **text, const struct cell *cell, const struct setting *only)
{
    for (const struct assignment *each = cell->settings; each->name; each++) {
        if (!only || setting_find(only, each->name)) {
            text_append(text, "/%s:%s", each->name, each->value);
        }
    }
}

bool cell_create(struct cell *cell, const struct cell_choice *choice, struct error *error)
{
    *cell = (struct cell){0};
    if (choice->command) {
        add_assignment(cell->settings, "command", choice->command);
    }
    if (choice->python && choice->program) {
        add_assignment(cell->settings, "python", choice->python);
    } else if (choice->python) {
        cell->python = text_copy(choice->python);
    }
    if (!take_workload(cell, choice, error) || !take_allocator(cell, choice, error) ||
        !take_collector_and_model(cell, choice, error) ||
        !take_all_settings(cell, choice->settings, error)) {
        cell_destroy(cell);
        return false;
    }
    cell->name =
        text_format("%s/%s/%s", cell->workload_name, cell->allocator_name, cell->collector->name);
    if (cell->python) {
        text_append(&cell->name, "/python:%s", cell->python);
    } else if (cell->model && strcmp(cell->model_name, DEFAULT_MODEL) != 0) {
        text_append(&cell->name, "/model:%s", cell->model_name);
    }
    append_settings(&cell->name, cell, NULL);
    return true;
}

void cell_destroy(struct cell *cell)
{
    for (size_t index = 0; index < CELL_MAX_SETTINGS; index++) {
        free((char *)cell->settings[index].value);
        free((char *)cell->defaults[index].value);
    }
    free(cell->name);
    free(cell->python);
    free(cell->workload_name);
    free(cell->workload_path);
    free(cell->allocator_name);
    free(cell->allocator_path);
    free(cell->model_name);
    *cell = (struct cell){0};
}

/* Whether the model has any say in the cell. */
static bool depends_on_model(const struct cell *cell)
{
    for (const struct assignment *each = model_defaults(cell); each && each->name; each++) {
        if (cell_find_setting(cell, each->name)) {
            return true;
        }
    }
    return reaches(cell, REACHES_OBJECTS);
}

char *cell_identity(const struct cell *cell)
{
    bool has_collector = cell->is_program || reaches(cell, REACHES_COLLECTOR);
    char *identity = text_format("%s\n%s\n%s\n%s", cell->workload_name, cell->allocator_name,
                                 has_collector ? cell->collector->name : "",
                                 depends_on_model(cell) ? cell->model_name : "");
    text_append(&identity, "\n%s", cell->python ? cell->python : "");
    append_settings(&identity, cell, NULL);
    return identity;
}

static void set_variable(void *environment, const char *name, const char *value)
{
    environment_set(environment, name, value);
}

struct environment cell_environment(const struct cell *cell)
{
    struct environment environment = environment_inherit();
    environment_drop_allocator_variables(&environment);
    if (cell->allocator_path) {
        environment_preload(&environment, cell->allocator_path);
    } else if (cell->allocator->preload) {
        char *library = path_of_allocator(cell->allocator->preload, cell->allocator->other_sonames);
        environment_preload(&environment, library);
        free(library);
    }
    if (cell->allocator->environment) {
        struct config config = cell_config(cell, cell->allocator->settings);
        cell->allocator->environment(&config,
                                     &(struct environment_sink){&environment, set_variable});
    }
    return environment;
}

static json_t *assignments_json(const struct assignment *list, const struct setting *only)
{
    json_t *object = json_object();
    for (; list->name; list++) {
        if (!only || setting_find(only, list->name)) {
            member_set_text(object, list->name, list->value);
        }
    }
    return object;
}

json_t *cell_entry(const struct cell *cell)
{
    static const struct setting none[] = {{0}};
    const struct setting *own = cell->workload->settings ? cell->workload->settings : none;
    const struct setting *allocator = table_of(cell, PART_ALLOCATOR);
    char *work = text_copy(cell->workload_name);
    append_settings(&work, cell, cell->is_program ? none : own);

    json_t *entry = json_object();
    member_set_text(entry, "name", cell->name);
    member_set_text(entry, "run_name", cell->name);
    member_set_text(entry, "run_type", "iteration");
    member_set_text(entry, "workload", cell->workload_name);
    member_set_text(entry, "allocator", cell->allocator_name);
    member_set_text(entry, "collector", cell->collector->name);
    member_set_text(entry, "model", cell->model_name);
    json_object_set_new(entry, "settings", assignments_json(cell->settings, NULL));
    json_object_set_new(entry, "allocator_settings",
                        assignments_json(cell->settings, allocator ? allocator : none));
    json_object_set_new(entry, "defaults", assignments_json(cell->defaults, NULL));
    if (cell->model && !depends_on_model(cell)) {
        json_object_set_new(entry, "any_model", json_true());
    }
    if (cell->python) {
        member_set_text(entry, "python", cell->python);
    }
    member_set_text(entry, "work", work);
    member_set_text(entry, "item", cell->workload->item);
    free(work);
    return entry;
}
