/* The real interpreter that a model is held against. */
#pragma once

#include "harness/python/identify.h"

#include <stdint.h>

struct interpreter {
    struct python_identity identity;
    char *verifier_folder;
    struct environment environment;
};

/* Asks the program what it is. Refuses all but 64-bit CPython with the GIL, 2.7 or later. It is to
 * be closed either way. */
bool interpreter_open(struct interpreter *interpreter, const char *program, struct error *error);
void interpreter_close(struct interpreter *interpreter);

bool interpreter_can_freeze(const struct interpreter *interpreter);

/* Runs a scenario in a new process. For the caller to free; NULL if that failed. */
char *interpreter_transcript(const struct interpreter *interpreter, const char *scenario,
                             int64_t timeout_ns, struct error *error);
