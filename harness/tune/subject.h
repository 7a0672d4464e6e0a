/* What is being tuned, a workload or a real program: it turns candidates into cells, and keeps
 * an entry for each run. Entry N of the results is sample N of the tuning. */
#pragma once

#include "harness/measure/study.h"
#include "harness/plan/plan.h"
#include "harness/python/run/program.h"
#include "harness/tune/deploy/deployment.h"
#include "harness/tune/search/tuning.h"
#include "harness/worker/worker.h"

#define TUNE_ALLOCATORS "pymalloc,pymalloc-tuned,malloc,jemalloc,mimalloc"

struct subject_request {
    struct plan_request cells;
    struct worker_options worker;
    struct program_options program;
    const char *const *command; /* NULL for a workload */
    int64_t timeout_ns;         /* these two cap every run; 0 is no cap */
    int64_t memory_limit;
    struct schedule_options schedule;
};

struct subject {
    const struct subject_request *request;
    struct program program;
    struct plan plan; /* a cell for each allocator; the first is the defaults */
    json_t *results;
    json_t *notes; /* on what the search left out */
    struct study study;
    struct job_group group; /* of the round that is under way, with the evidence of all */
    struct job defaults;    /* as it was after its latest run */
    bool needs_pauses;
    struct deployment deployment; /* of the candidate that went to the confirmation */
};

/* Refuses bad input before anything runs, and sets the rules' precision. The subject must not move
 * while it is open. `listener` may be NULL. */
bool subject_open(struct subject *subject, const struct subject_request *request,
                  struct rules *rules, const struct progress_listener *listener,
                  struct error *error);
void subject_close(struct subject *subject);

bool subject_create_cell(const struct subject *subject, const struct candidate *candidate,
                         struct cell *cell, struct error *error);

/* Of the warm-up. Borrowed. */
const json_t *subject_first_entry(const struct subject *subject);

/* After the warm-up, adds to the rules what that showed. Refuses a goal or a limit on a figure that
 * the load did not report. */
bool subject_fit_rules(struct subject *subject, struct rules *rules, struct error *error);

/* What there is to search, once the defaults have had a run that succeeded. Drops from the plan
 * the allocators that the interpreter cannot have. */
struct space subject_space(struct subject *subject, const struct rules *rules);

/* What the candidate changes, for the caller to free: "mimalloc threshold=5000:10:10". */
char *subject_label(const struct subject *subject, const struct candidate *candidate);

/* Whether memory is read as PSS: see entry_peak_field. */
bool subject_counts_pss(const struct subject *subject);

/* The entry of the trial's latest run. Borrowed. */
json_t *subject_entry(const struct subject *subject, const struct tuning *tuning, size_t trial);
