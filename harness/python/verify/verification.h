/* Runs scenarios on a model and on an interpreter, and keeps the score. */
#pragma once

#include "harness/plan/cell.h"
#include "harness/python/verify/interpreter.h"
#include "harness/python/verify/transcript.h"

struct verification {
    const struct interpreter *interpreter;
    const struct cell *cell;
    int64_t timeout_ns;
    int64_t memory_limit;
    FILE *report;
    size_t scenarios; /* that agreed */
    struct tally lines;
};

enum verdict {
    VERDICT_AGREES,
    VERDICT_SKIPPED, /* the interpreter lacks a function that it needs; the report says so */
    VERDICT_DIFFERS, /* the report says where */
    VERDICT_ERROR,   /* it is wrong, or could not be run; the error says why */
};

enum verdict verify_scenario(struct verification *verification, const char *path, const char *text,
                             struct error *error);
