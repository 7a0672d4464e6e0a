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
};

/* --workload and --model, which a real program has no use for. */
extern const struct setting plan_workload_flags[];
/* --allocator, --collector, --set and --filter. Both tables describe a struct plan_request. */
extern const struct setting plan_flags[];

struct plan {
    struct cell *cells;
    size_t count;
    char *notes; /* lines for the user, such as a setting that no cell takes; may be NULL */
};

/* `program` is NULL, or as in struct cell_choice, and then the defaults are one cell. Checks each
 * file and library, so that bad input is refused before anything is measured. */
bool plan_build(struct plan *plan, const struct plan_request *request,
                const struct workload *program, struct error *error);
void plan_destroy(struct plan *plan);

/* Drops each cell whose flag is false. */
void plan_keep(struct plan *plan, const bool *wanted);
