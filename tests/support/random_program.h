/* A seeded program that makes, links and drops objects of every type, in a heap and in its shadow.
 * An operation that runs out of memory leaves the shadow alone, so the heap must be unchanged too.
 */
#pragma once

#include "tests/support/shadow_heap.h"
#include "tests/support/watched_heap.h"
#include "workloads/random.h"

struct random_program {
    struct watched_heap watched;
    struct shadow_heap shadow;
    struct random random;
    bool has_side_effects; /* finalizers, callbacks and weak sets; true at first */
    bool uses_gc_module;   /* collects, freezes and disables; true at first */
    uint64_t finalizers;   /* instances made with one */
};

struct random_program *program_start(const char *collector, const char *model,
                                     const struct assignment *settings, uint64_t seed);

/* Each step is an operation and a safe point, with a shadow_check after each of the two. The
 * validator runs every `validation_period` steps: it ends an incremental collector's round. */
void program_run(struct random_program *program, size_t steps, size_t validation_period);

/* Drops every root, and asserts that all is then finalized, once, and freed. Frees the program. */
void program_end(struct random_program *program);
