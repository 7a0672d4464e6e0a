/* One run of the user's command with the probe in it. The functions are its executor's. */
#pragma once

#include "harness/python/run/growth.h"
#include "harness/python/run/load_report.h"
#include "harness/python/run/program.h"
#include "harness/python/run/watch/family.h"

struct program_run {
    const struct program_options *options;
    struct measurement *measurement;
    char **command;
    struct family family;
    struct shared_memory resources; /* of an observed run */
    json_t *allocator_variables;
    char *test_folder; /* NULL unless its tests are watched */
    struct process load;
    int errors;      /* the capture of the command's standard error, or STREAM_INHERIT */
    int load_output; /* the capture of the load's standard output, and of errors that are hidden */
    off_t shown_load_bytes;
    int output; /* the capture of its standard output, if that is hashed or quoted */
    struct stream_hash output_hash;
    bool has_terminal;
    int continuations;

    /* Of a server, before its load. */
    int64_t idle_since_ns;
    int64_t cpu_then_ns;
    int64_t next_look_ns;
    bool was_listening; /* when the first load began */

    int64_t begun_ns; /* the measurement */
    int64_t ended_ns;
    int64_t load_begun_ns; /* the latest load, or stretch of --duration */
    size_t loads;          /* that have ended */
    size_t closing_loads;  /* after the measurement, for the figures of the requests alone */
    size_t loads_before_full_collection;        /* that ended before any process had had one */
    struct load_report reports[2 * MOST_LOADS]; /* of both kinds of load */
    bool was_cut_off;                           /* the latest load, by --duration */
    bool was_stopped; /* the command was a server, and ran until it was told to stop */
    bool was_interrupted;
    size_t survivors; /* interpreters that outlived the command */
};

/* The environment gains the probe. */
bool program_run_start(struct program_run *run, const struct probe_request *request,
                       struct environment *environment);
bool program_run_sample(struct measurement *measurement);
void program_run_stop(struct measurement *measurement);

/* Of the measurement so far. */
struct growth program_run_growth(const struct program_run *run);

/* CPU time of the measurement, all processes together. */
int64_t program_run_cpu_ns(const struct program_run *run);
