#include "harness/plan/names.h"

#include "gc/collector.h"
#include "gc/model.h"
#include "results/memory.h"
#include "workloads/registry.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static void add_choice(char **choices, const char *name)
{
    text_append(choices, "%s%s", *choices ? ", " : "", name);
}

/* Frees the choices. */
static void explain(const char *kind, const char *name, char *choices, struct error *error)
{
    error_format(error, "unknown %s '%.200s'; valid: %s", kind, name, choices);
    free(choices);
}

const struct workload *name_to_workload(const char *name, struct error *error)
{
    const struct workload *built_in = workload_find(name);
    if (built_in) {
        return built_in;
    }
    const char *extension = strrchr(name, '.');
    for (const struct workload *const *kind = file_workloads; *kind && extension; kind++) {
        if (strcasecmp(extension, (*kind)->extension) == 0) {
            return *kind;
        }
    }
    char *choices = NULL;
    for (const struct workload *const *each = workloads; *each; each++) {
        add_choice(&choices, (*each)->name);
    }
    for (const struct workload *const *kind = file_workloads; *kind; kind++) {
        text_append(&choices, ", FILE%s", (*kind)->extension);
    }
    if (extension && strcmp(extension, ".py") == 0) {
        text_append(&choices, ". For a Python program, see `profile` and `record`");
    }
    explain("workload", name, choices, error);
    return NULL;
}

const struct allocator_backend *name_to_allocator(const char *name, struct error *error)
{
    const struct allocator_backend *backend = allocator_backend_find(name);
    if (backend) {
        return backend;
    }
    if (strchr(name, '/') || strstr(name, ".so")) {
        return &preloaded_backend;
    }
    char *choices = NULL;
    for (const struct allocator_backend *const *each = allocator_backends; *each; each++) {
        add_choice(&choices, (*each)->name);
    }
    add_choice(&choices, "or the path of a shared library");
    explain("allocator", name, choices, error);
    return NULL;
}

const struct collector *name_to_collector(const char *name, struct error *error)
{
    const struct collector *collector = collector_find(name);
    if (!collector) {
        char *choices = NULL;
        for (const struct collector *const *each = collectors; *each; each++) {
            add_choice(&choices, (*each)->name);
        }
        explain("collector", name, choices, error);
    }
    return collector;
}

const struct model *name_to_model(const char *name, struct error *error)
{
    const struct model *model = model_find(name);
    if (!model) {
        char *choices = NULL;
        for (const struct model *const *each = models; *each; each++) {
            add_choice(&choices, (*each)->name);
        }
        explain("model", name, choices, error);
    }
    return model;
}

void settings_visit_tables(void (*visit)(void *context, const char *owner,
                                         const struct setting *table),
                           void *context)
{
    char owner[128];
    for (const struct allocator_backend *const *each = allocator_backends; *each; each++) {
        snprintf(owner, sizeof owner, "allocator %s", (*each)->name);
        visit(context, owner, (*each)->settings);
    }
    visit(context, "the heap", heap_settings);
    for (const struct collector *const *each = collectors; *each; each++) {
        snprintf(owner, sizeof owner, "collector %s", (*each)->name);
        visit(context, owner, (*each)->settings);
    }
    const struct workload *const *const lists[] = {workloads, file_workloads};
    for (size_t list = 0; list < COUNT_OF(lists); list++) {
        for (const struct workload *const *each = lists[list]; *each; each++) {
            snprintf(owner, sizeof owner, "workload %s", (*each)->name);
            visit(context, owner, (*each)->settings);
        }
    }
}

struct search {
    const char *name;
    const struct setting *found;
    char *choices;
};

static bool has_choice(const char *choices, const char *name)
{
    char *padded = text_format(" %s,", choices ? choices : "");
    char *word = text_format(" %s,", name);
    bool found = strstr(padded, word) != NULL;
    free(word);
    free(padded);
    return found;
}

static void search_table(void *context, const char *owner, const struct setting *table)
{
    (void)owner;
    struct search *search = context;
    search->found = search->found ? search->found : setting_find(table, search->name);
    for (; table && table->name; table++) {
        if (!has_choice(search->choices, table->name)) {
            add_choice(&search->choices, table->name);
        }
    }
}

const struct setting *name_to_setting(const char *name, const struct workload *program,
                                      struct error *error)
{
    struct search search = {.name = name};
    if (program) {
        search_table(&search, program->name, program->settings);
        for (const struct allocator_backend *const *each = allocator_backends; *each; each++) {
            search_table(&search, (*each)->name, (*each)->settings);
        }
    } else {
        settings_visit_tables(search_table, &search);
    }
    if (search.found) {
        free(search.choices);
    } else {
        explain("setting", name, search.choices, error);
    }
    return search.found;
}
