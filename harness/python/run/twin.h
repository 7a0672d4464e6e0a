/* A built-in workload in a real interpreter: its twin (workloads/twins/) runs as a program, and its
 * entry is like that of the model's pass. */
#pragma once

#include "harness/python/run/program.h"
#include "harness/worker/worker.h"

struct program_run;

/* What the twins of one study share. It must not move while they run. */
struct twins {
    struct program program; /* the interpreters */
    struct program_options options;
    struct environment variables;
};

/* Reads the lists of --python, which may name `model` too, and puts their labels in the request.
 * With no --model, the model is that of the first interpreter's version. Close them either way. */
bool twins_open(struct twins *twins, const struct text_list *pythons,
                const struct worker_options *worker, struct plan_request *request,
                struct error *error);
void twins_close(struct twins *twins);

struct job twin_job(const struct twins *twins, const struct cell *cell);

/* The rest is for the executor of programs. */

/* The words that run the cell's twin, for words_free. NULL if the twin is not installed. */
char **twin_command(const struct variants *variants, const struct cell *cell, struct error *error);

/* Sets the timing and the slices of the entry. */
void twin_add_times(json_t *entry, const struct program_run *run);

/* Makes the memory figures those of the pass, and drops what describes the whole process. */
void twin_finish_entry(json_t *entry, const struct program_run *run);
