/* The gate between a git revision of the user's program and its working tree. */
#pragma once

#include "harness/plan/plan.h"
#include "harness/python/run/program.h"
#include "harness/studies/gate/gate.h"

struct revisions_request {
    const char *base;
    const char *prepare; /* a shell command that builds a side; may be NULL */
    const char *const *command;
    const struct plan_request *cells;
    struct program_options program; /* less its `program` */
};

/* With a time limit below zero, the program's own time sets one. False if the base cannot be run,
 * if a side does not run its own code, or on Ctrl-C. */
bool gate_revisions(struct gate *gate, const struct revisions_request *request,
                    struct error *error);
