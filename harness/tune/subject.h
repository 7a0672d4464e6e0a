/* What is being tuned, a workload or a real program: it turns candidates into cells, measures
 * them, and keeps an entry for each run. Entry N of the results is sample N of the tuning. */
#pragma once

#include "harness/measure/progress.h"
#include "harness/measure/workers/worker.h"
#include "harness/plan/plan.h"
#include "harness/profile/program.h"
#include "harness/tune/search/tuning.h"

#define TUNE_ALLOCATORS "pymalloc,malloc,jemalloc,mimalloc"

struct subject_request {
    struct plan_request cells;
    struct worker_options worker;
    struct program_options program;
    const char *const *command; /* NULL for a workload */
    int64_t timeout_ns;         /* these two cap every run; 0 is no cap */
    int64_t memory_limit;
    bool uses_no_gauge;
};

struct subject {
    const struct subject_request *request;
    struct program program;
    struct plan plan; /* a cell for each allocator; the first is the defaults */
    json_t *results;
    struct progress progress;
    bool needs_pauses;
    size_t confirming_runs;
    struct error error; /* why subject_run gave up, unless it was interrupted */
};

/* Refuses bad input before anything runs. The subject must not move while it is open. */
bool subject_open(struct subject *subject, const struct subject_request *request,
                  const struct rules *rules, bool quiet, struct error *error);
void subject_close(struct subject *subject);

/* A run_function (search/tuning.h) whose context is a subject. */
bool subject_run(void *context, const struct run_order *order, struct sample *sample);

/* What there is to search, once the defaults have had a run that succeeded. */
struct space subject_space(const struct subject *subject);

/* What the candidate changes, for the caller to free: "mimalloc threshold=5000:10:10". */
char *subject_label(const struct subject *subject, const struct candidate *candidate);

/* Whether memory is read as PSS: for a server of several processes, whose RSS counts a shared page
 * in each. PSS is sampled too seldom to catch the peak of a program that runs through. */
bool subject_counts_pss(const struct subject *subject);

/* The entry of the trial's latest run. Borrowed. */
json_t *subject_entry(const struct subject *subject, const struct tuning *tuning, size_t trial);
