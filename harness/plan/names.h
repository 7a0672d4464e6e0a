/* What the names on a command line stand for. A miss is an error that names the nearest. */
#pragma once

#include "allocators/backend.h"
#include "gc/setup.h"
#include "harness/injected/protocol/own_allocator.h"
#include "results/error.h"
#include "workloads/workload.h"

/* A built-in, or the kind of workload that reads a file with that extension. */
const struct workload *name_to_workload(const char *name, struct error *error);

struct allocator_choice {
    const char *name;
    /* NULL after a miss; preloaded_backend for a path. Beside an interpreter's own allocator, it is
     * the malloc that serves everything else. */
    const struct allocator_backend *backend;
    enum own_allocator own;
};

struct allocator_choice name_to_allocator(const char *name, bool is_program, struct error *error);

const struct collector *name_to_collector(const char *name, struct error *error);
const struct model *name_to_model(const char *name, struct error *error);

/* A real interpreter can have it: `generational` or `off`. */
bool collector_is_cpythons(const struct collector *collector);

/* In the lists of `run --python`, this word stands for no interpreter. */
#define MODEL_LABEL "model"

/* The model that is nearest to an interpreter with a label such as "3.13.0" or "3.14.7t". */
const struct model *label_to_model(const char *label);

/* Calls `visit` for each table of settings there is. `owner` is "allocator pymalloc", say. */
void settings_visit_tables(void (*visit)(void *context, const char *owner,
                                         const struct setting *table),
                           void *context);

/* Some declaration of the setting: the program's own, if there is a program and it has one. */
const struct setting *name_to_setting(const char *name, const struct workload *program,
                                      struct error *error);
