/* Runs the user's command once with the probe in it, and sees it to its end. */
#pragma once

#include "harness/profile/program.h"
#include "harness/profile/watch/family.h"
#include "harness/profile/watch/strays.h"
#include "harness/system/process.h"

struct program_run {
    const struct program_options *options;
    struct family family;
    struct strays strays;
    struct process process;
    struct process load;
    int errors;      /* the capture of the command's standard error, or STREAM_INHERIT */
    int load_output; /* likewise, of both streams of the load */
    bool has_terminal;
    int64_t memory_limit;
    int64_t period_ns; /* between samples */

    int64_t begun_ns; /* the measurement */
    int64_t ended_ns;
    bool was_stopped;    /* the command was a server, and ran until it was told to stop */
    size_t survivors;    /* interpreters that outlived the command */
    const char *failure; /* a FAILURE_ text, or NULL */
    struct error error;
};

/* Leaves nothing running. NULL only when interrupted. The environment gains the probe. */
struct program_run *program_run(const struct cell *cell, const struct program_options *options,
                                const struct probe_request *request,
                                struct environment *environment);
void program_run_destroy(struct program_run *run);

/* CPU time of the measurement, all processes together. */
int64_t program_run_cpu_ns(const struct program_run *run);
