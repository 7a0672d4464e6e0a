/* How the circumstances of the two sides differ, and what that leaves comparable. */
#pragma once

#include "results/compare/finding.h"

struct conditions {
    bool other_machine;
    bool other_huge_pages;
    bool other_page_size;
    bool other_work;
    bool other_collector_kind;
    bool other_counter;
    bool other_pass; /* one side aged its heap, and the other did not */
    bool other_schedule;
    bool partly_probed;
    bool other_settings;
    bool was_interrupted;
    bool shares_dependencies; /* though the revisions declare different ones */
    bool interleaved;
    bool counts_repeat; /* as they do under `run` */
    double page_size;   /* the larger, in bytes; NaN if unknown */
    double processors;  /* of the larger machine; NaN if unknown */
};

/* Of two files. Each of these functions adds its warnings to an array of strings. */
struct conditions conditions_of_files(const json_t *base, const json_t *new, json_t *warnings);

/* Of two cells that both finished, given their files' conditions. */
struct conditions conditions_of_cells(struct conditions files, const struct cell_results *base,
                                      const struct cell_results *new, json_t *warnings);

/* Why the metric cannot be judged under these conditions, or NULL. */
const char *conditions_obstacle(struct conditions conditions, const struct criterion *criterion);

/* How far the kernel's count of that metric may be off, in bytes; 0 if it is no figure of RSS. */
double conditions_meter_error(struct conditions conditions, const struct metric *metric);

/* Adds a line, unless it is there already. */
void warnings_add(json_t *warnings, const char *format, ...) __attribute__((format(printf, 2, 3)));
