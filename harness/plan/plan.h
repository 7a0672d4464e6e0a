/* From the cell flags to the cells: the product of the lists, each distinct cell once. */
#pragma once

#include "harness/plan/cell.h"

enum {
    PLAN_MAX_CELLS = 5000
};

/* Each item is a comma-separated list, as typed. An empty list stands for the default. */
struct plan_request {
    struct text_list workloads;
    struct text_list allocators;
    struct text_list collectors;
    struct text_list models;
    struct text_list settings; /* K=V,V or K=LOW..HIGH */
    const char *filter;        /* a regular expression on names; a leading - inverts it */

    /* Labels, one an item, and no flags. Only a real program has commands. */
    struct text_list pythons;
    struct text_list commands;
    const char *allocator_label; /* for its one allocator, if none is listed; may be NULL */
};

/* Two tables of flags for a struct plan_request, whose help names a command's own defaults. A real
 * program has no use for the first. */
// clang-format off
#define PLAN_WORKLOAD_FLAGS(usual_workloads) {                                                     \
    {"workload", SETTING_LIST, offsetof(struct plan_request, workloads), "W,W",                    \
     .help = "built-in workloads, or all; .scn and .trace files (default: " usual_workloads ")"},  \
    {"model", SETTING_LIST, offsetof(struct plan_request, models), "V,V",                          \
     .help = "the CPython versions whose sizes, caches, thresholds and arenas apply "              \
             "(default: " DEFAULT_MODEL ")"},                                                      \
    {0}}

#define PLAN_FLAGS(usual_allocators) {                                                             \
    {"allocator", SETTING_LIST, offsetof(struct plan_request, allocators), "A,A",                  \
     .help = "allocators, or paths of shared libraries; the first is the baseline "                \
             "(default: " usual_allocators ")"},                                                   \
    {"collector", SETTING_LIST, offsetof(struct plan_request, collectors), "C,C",                  \
     .help = "collectors (default: " DEFAULT_COLLECTOR ")"},                                       \
    {"set", SETTING_LIST, offsetof(struct plan_request, settings), "K=V,V",                        \
     .help = "values of a setting, repeatable; LOW..HIGH doubles from LOW"},                       \
    {"filter", SETTING_TEXT, offsetof(struct plan_request, filter), "REGEX",                       \
     .help = "only cells whose name matches; with a leading -, only those that do not"},           \
    {0}}
// clang-format on

/* With the defaults of plan_build for workloads. */
extern const struct setting plan_workload_flags[];
extern const struct setting plan_flags[];

struct plan {
    struct cell *cells;
    size_t count;
    char *notes;      /* lines for the user, such as a setting that no cell takes; may be NULL */
    json_t *left_out; /* sentences on the cells that an interpreter or the model cannot have */
};

/* `program` is NULL, or as in struct cell_choice, and then the defaults are one cell. Checks each
 * file and library, so that bad input is refused before anything is measured. */
bool plan_build(struct plan *plan, const struct plan_request *request,
                const struct workload *program, struct error *error);
void plan_destroy(struct plan *plan);

/* Drops each cell whose flag is false. */
void plan_keep(struct plan *plan, const bool *wanted);
