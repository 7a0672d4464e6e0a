/* A results file seen cell by cell. Everything here borrows from the document. */
#pragma once

#include "results/statistics/ratio.h"

#include <jansson.h>

/* Leads through the cells of a list that have something in common. Both are places in the list. */
struct cell_chain {
    size_t first;
    size_t next; /* after the last cell, the list's count */
};

struct cell_results {
    const char *name;
    const char *workload; /* these four are "" in a plain Google Benchmark file */
    const char *allocator;
    const char *collector;
    const char *model;
    const char *python;     /* the interpreter of a twin (runtime.h); else "" */
    const json_t *settings; /* those that are not the default; may be NULL */
    const char *failure;    /* the message of the first failed repetition, or NULL */
    bool is_skipped;        /* Google Benchmark skipped it; `failure` then has the reason */
    const json_t *first;    /* the first entry, failed or not */
    const json_t **entries; /* the repetitions that succeeded, in the file's order */
    size_t count;

    /* Set by cells_link. */
    struct cell_chain alike;    /* they would do the same work under one model */
    struct cell_chain variants; /* they have one workload, work and planned allocator */
    size_t first_of_same_work;
    size_t first_variant;
    bool shares_model;        /* every cell of its workload that ran on the model has its model */
    bool shares_startup_heap; /* the same, of the setting STARTUP_HEAP */
};

#define STARTUP_HEAP "startup-objects"

struct cell_list {
    struct cell_results *cells; /* in order of first appearance */
    size_t count;
    json_t *places; /* of the cells, by name; only cells_group sets it */
};

/* Passes over Google Benchmark's aggregate entries. */
struct cell_list cells_group(const json_t *results);
void cells_free(struct cell_list *list);

/* Relates each cell to the others, so that no question about a cell takes a search. cells_group
 * does this; a list that is made of another list's cells needs it again. */
void cells_link(struct cell_list *list);

/* For the caller to free: text that is equal for cells with one workload, label, collector and set
 * of settings. The keys of the object `left_out`, which may be NULL, are settings that do not
 * count.
 */
char *cell_spell_key(const struct cell_results *cell, const char *label, json_t *left_out);

/* The list is from cells_group. */
const struct cell_results *cells_find(const struct cell_list *list, const char *name);

/* The figure of each repetition that has one. The caller frees the array. */
double *cell_figures(const struct cell_results *cell, const char *field, size_t *count);

size_t cell_count_in_turns(const struct cell_results *cell);

/* NaN if no repetition has the figure. */
double cell_median(const struct cell_results *cell, const char *field);

/* The figures of the rounds in which both cells have one. Each array has room for cell->count. */
size_t cells_pair_figures(const struct cell_results *cell, const struct cell_results *baseline,
                          const char *field, double *figures, double *baseline_figures);

/* cell / baseline. Repetitions of the same round (`study` and `repetition_index`) are paired;
 * cells that were not interleaved are compared unpaired. */
struct ratio cell_ratio(const struct cell_results *cell, const struct cell_results *baseline,
                        const char *field, double confidence);

/* A Python process of one of its runs had no probe, and so none of the cell's settings. */
bool cell_is_partly_probed(const struct cell_results *cell);

/* For the caller to free: each interpreter that the cells ran on, as entry_python gives it. */
char *cells_pythons(const struct cell_list *list);

/* A free-threaded interpreter's own allocator stands for pymalloc. */
const char *cell_planned_allocator(const struct cell_results *cell);

/* They differ at most in their allocator and its own settings. */
bool cells_do_same_work(const struct cell_results *left, const struct cell_results *right);

/* The same work and settings under the first allocator that ran them. May be the cell itself. */
const struct cell_results *cells_first_allocator(const struct cell_list *list,
                                                 const struct cell_results *cell);

/* The first cell of the same workload, runtime and allocator. A free-threaded interpreter's own
 * allocator stands for pymalloc. May be the cell itself. */
const struct cell_results *cells_first_variant(const struct cell_list *list,
                                               const struct cell_results *cell);

/* The cell that this one is held against: its first allocator, or, if that is the cell itself, its
 * first variant. */
const struct cell_results *cells_baseline(const struct cell_list *list,
                                          const struct cell_results *cell);

/* The value of a setting that is not at its default, or "". */
const char *cell_setting(const struct cell_results *cell, const char *name);

/* Takes "/key:value" out of a variant, if that is there. */
void variant_drop(char *variant, const char *key, const char *value);

/* For the caller to free: its variant without the settings `command` and `python`. */
char *cell_collector_variant(const struct cell_results *cell);

/* What follows the workload and the allocator in its name: "generational/threshold:700:10:10". */
const char *cell_variant(const struct cell_results *cell);
