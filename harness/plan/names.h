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

/* Calls `visit` for each table of settings there is. `owner` is "allocator pymalloc", say. */
void settings_visit_tables(void (*visit)(void *context, const char *owner,
                                         const struct setting *table),
                           void *context);

/* Some declaration of the setting: the program's own, if there is a program and it has one. */
const struct setting *name_to_setting(const char *name, const struct workload *program,
                                      struct error *error);
