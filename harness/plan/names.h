/* What the names on a command line stand for. A miss is an error that lists the valid ones. */
#pragma once

#include "allocators/backend.h"
#include "gc/setup.h"
#include "results/error.h"
#include "workloads/workload.h"

/* A built-in, or the kind of workload that reads a file with that extension. */
const struct workload *name_to_workload(const char *name, struct error *error);

/* A backend, or preloaded_backend for a path. */
const struct allocator_backend *name_to_allocator(const char *name, struct error *error);

const struct collector *name_to_collector(const char *name, struct error *error);
const struct model *name_to_model(const char *name, struct error *error);

/* Calls `visit` for each table of settings there is. `owner` is "allocator pymalloc", say. */
void settings_visit_tables(void (*visit)(void *context, const char *owner,
                                         const struct setting *table),
                           void *context);

/* Some declaration of the setting: the program's own, if there is a program and it has one. */
const struct setting *name_to_setting(const char *name, const struct workload *program,
                                      struct error *error);
