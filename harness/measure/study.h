/* A study measures cells in rounds. Each round takes one repetition of every cell, in an order
 * that changes, so that the machine's drift falls on all cells alike. */
#pragma once

#include "harness/plan/cell.h"

/* Gives one repetition's entry, built on cell_entry, with entry_set_failure if it failed.
 * NULL only when interrupted. */
typedef json_t *measure_function(const struct cell *cell, const void *options);

struct study {
    const struct cell *cells;
    size_t cell_count;
    int64_t repetitions;
    measure_function *measure;
    const void *options;
    measure_function *measure_first; /* for each cell's first repetition; NULL: `measure` */

    /* Entries are added here, stamped with `repetition_index`, `study` and `host`. Repetitions
     * that it already holds are not measured again, and a cell that fails is not tried again. */
    json_t *results;
    const char *path; /* saved as the study goes, and at its end; may be NULL */
    bool quiet;       /* no progress on standard error */
};

/* False only if the file could not be written. On Ctrl-C it saves what has finished and returns
 * true; interrupted() tells. */
bool study_run(const struct study *study, struct error *error);

/* What a study that was saving to this path had finished when it stopped, however it stopped. */
json_t *study_results_resume(const char *path, struct error *error);

/* An empty results document whose context describes this machine, build and command line.
 * `kind` is the command that makes it: "run", "profile", "tune". */
json_t *study_results_create(const char *kind);

void entry_set_failure(json_t *entry, const char *message);

/* Sets Google Benchmark's timing fields. Times and items are those of one iteration. */
void entry_set_timing(json_t *entry, int64_t iterations, double real_ns, double cpu_ns,
                      double items);
