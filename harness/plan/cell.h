/* A cell: one workload under one allocator, one collector, one model and one set of settings. */
#pragma once

#include "allocators/backend.h"
#include "gc/setup.h"
#include "harness/plan/names.h"
#include "harness/system/environment.h"
#include "results/error.h"
#include "workloads/workload.h"

#include <jansson.h>

enum {
    CELL_MAX_SETTINGS = 64
};

/* The names and paths that a user gives. NULL is the default. */
struct cell_choice {
    const char *workload;
    const char *allocator;
    const char *collector;
    const char *model;
    const struct assignment *settings; /* those that the cell has no use for are dropped */
    const char *workload_label;        /* for a path; by default its last part */
    const char *allocator_label;

    /* A real interpreter's program in place of `workload`; only its name, item and settings are
     * read. Its cell takes its settings and the allocator's, and no model's defaults. The
     * allocator `pymalloc` is the interpreter's own, with glibc's settings. `model` is a label. */
    const struct workload *program;
    /* Labels of a program's interpreter and command, which become settings of its cell. With no
     * program, `python` makes it the cell of the workload's twin in that interpreter. */
    const char *python;
    const char *command;
};

struct cell {
    char *name; /* workload/allocator/collector, then /key:value for all that is not the default */

    const struct workload *workload;
    char *workload_name;
    char *workload_path; /* NULL for a built-in */
    bool is_program;
    char *python; /* the label of the interpreter that runs the twin; NULL unless it is a twin */

    const struct allocator_backend *allocator;
    enum own_allocator own_allocator; /* a real program's may lie over `allocator` */
    char *allocator_name;
    char *allocator_path; /* NULL unless a library was given by path */

    const struct collector *collector;
    const struct model *model; /* NULL for a program; a twin's gives only the default thresholds */
    char *model_name;

    /* Those that are not the default, in canonical spelling and a fixed order. Ends with {0}. */
    struct assignment settings[CELL_MAX_SETTINGS + 1];
    /* Those that were given, and are the default. */
    struct assignment defaults[CELL_MAX_SETTINGS + 1];
};

/* Fails on an unknown name or a bad value, and gives the valid choices or range. */
bool cell_create(struct cell *cell, const struct cell_choice *choice, struct error *error);
void cell_destroy(struct cell *cell);

/* The cell's declaration of a setting, or NULL if it has no use for it. */
const struct setting *cell_find_setting(const struct cell *cell, const char *name);

/* A text that two cells share exactly when they cannot differ. The caller frees it. */
char *cell_identity(const struct cell *cell);

/* Fills the config that a table of settings describes with the cell's values. */
struct config cell_config(const struct cell *cell, const struct setting *table);

/* The environment of a process that the cell's allocator is to serve: the harness's own, less
 * every inherited allocator variable, plus the library to preload and its settings. */
struct environment cell_environment(const struct cell *cell);

/* A results entry with the cell's name, workload, allocator, collector, model and settings. */
json_t *cell_entry(const struct cell *cell);
