/* The instructions of a cell's timed region, counted in a worker of their own. */
#pragma once

#include "harness/worker/worker.h"

/* Fails, with what to install, if this machine has no way to count. */
bool counting_check(const struct worker_options *options, struct error *error);

/* Sets `instructions` and `instruction_counter`. */
bool counting_add(const struct job *job, json_t *entry, struct error *error);
