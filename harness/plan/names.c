#include "harness/plan/names.h"

#include "allocators/system/backends.h"
#include "gc/collector.h"
#include "gc/model.h"
#include "results/memory.h"
#include "results/text/spelling.h"
#include "workloads/registry.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

const struct workload *name_to_workload(const char *name, struct error *error)
{
    const char *extension = strrchr(name, '.');
    for (const struct workload *const *kind = file_workloads; *kind && extension; kind++) {
        if (strcasecmp(extension, (*kind)->extension) == 0) {
            return *kind;
        }
    }
    struct spelling spelling = {.typed = name};
    for (const struct workload *const *each = workloads; *each; each++) {
        spelling_offer(&spelling, (*each)->name);
    }
    for (const struct workload *const *kind = file_workloads; *kind; kind++) {
        text_append(&spelling.all, ", FILE%s", (*kind)->extension);
    }
    if (spelling_finish(&spelling, "workload", error)) {
        return workload_find(spelling.nearest);
    }
    if (extension && strcmp(extension, ".py") == 0) {
        error_format(
            error, "%.200s is no workload; for a Python program, see `profile` and `record`", name);
    }
    return NULL;
}

/* A real program's own pymalloc can also lie over another malloc. */
static const struct allocator_choice program_allocators[] = {
    {"pymalloc", &glibc_backend, OWN_PYMALLOC},
    {"pymalloc+jemalloc", &jemalloc_backend, OWN_PYMALLOC},
    {"pymalloc+mimalloc", &mimalloc_backend, OWN_PYMALLOC},
    {"pymalloc+tcmalloc", &tcmalloc_backend, OWN_PYMALLOC},
    {CPYTHON_MIMALLOC, &glibc_backend, OWN_MIMALLOC},
};

struct allocator_choice name_to_allocator(const char *name, bool is_program, struct error *error)
{
    if (strchr(name, '/') || strstr(name, ".so")) {
        return (struct allocator_choice){name, &preloaded_backend, OWN_NONE};
    }
    struct spelling spelling = {.typed = name};
    struct allocator_choice choice = {0};
    for (size_t index = 0; index < COUNT_OF(program_allocators); index++) {
        bool matches = spelling_matches(name, program_allocators[index].name);
        if (matches && !is_program && index > 0) {
            error_format(error, "the allocator %s is for a real program; see `profile`", name);
            return choice;
        }
        if (is_program && spelling_offer(&spelling, program_allocators[index].name)) {
            choice = program_allocators[index];
        }
    }
    for (const struct allocator_backend *const *each = allocator_backends; *each; each++) {
        if (spelling_offer(&spelling, (*each)->name) && !choice.backend) {
            choice = (struct allocator_choice){(*each)->name, *each, OWN_NONE};
        }
    }
    text_append(&spelling.all, ", or the path of a shared library");
    spelling_finish(&spelling, "allocator", error);
    return choice;
}

const struct collector *name_to_collector(const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};
    for (const struct collector *const *each = collectors; *each; each++) {
        spelling_offer(&spelling, (*each)->name);
    }
    return spelling_finish(&spelling, "collector", error) ? collector_find(spelling.nearest) : NULL;
}

bool collector_is_cpythons(const struct collector *collector)
{
    return !collector->collect_due || strcmp(collector->name, DEFAULT_COLLECTOR) == 0;
}

const struct model *name_to_model(const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};
    for (const struct model *const *each = models; *each; each++) {
        spelling_offer(&spelling, (*each)->name);
    }
    return spelling_finish(&spelling, "model", error) ? model_find(spelling.nearest) : NULL;
}

const struct model *label_to_model(const char *label)
{
    char *rest = NULL;
    long major = strtol(label, &rest, 10);
    return model_nearest((int)major, *rest ? (int)strtol(rest + 1, NULL, 10) : 0);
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
    struct spelling spelling;
    const struct setting *found;
};

static void search_table(void *context, const char *owner, const struct setting *table)
{
    (void)owner;
    struct search *search = context;
    for (; table && table->name; table++) {
        if (spelling_offer(&search->spelling, table->name) && !search->found) {
            search->found = table;
        }
    }
}

const struct setting *name_to_setting(const char *name, const struct workload *program,
                                      struct error *error)
{
    struct search search = {.spelling.typed = name};
    if (program) {
        search_table(&search, program->name, program->settings);
        for (const struct allocator_backend *const *each = allocator_backends; *each; each++) {
            search_table(&search, (*each)->name, (*each)->settings);
        }
    } else {
        settings_visit_tables(search_table, &search);
    }
    spelling_finish(&search.spelling, "setting", error);
    return search.found;
}
