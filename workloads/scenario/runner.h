/* Runs a parsed scenario on a heap. */
#pragma once

#include "gc/inspect/census.h"
#include "workloads/scenario/scenario.h"

#include <stdio.h>

struct scenario_output {
    FILE *stream;
    /* To be held against an interpreter: each line starts with its statement's line number, and
     * inspection statements are passed over. */
    bool is_transcript;
    /* For `graph FILE`. NULL: such statements are passed over. */
    bool (*save_graph)(const char *path, const char *dot, struct fault *fault);
    void (*warn)(const char *text); /* may be NULL */
};

struct runner {
    const struct scenario *scenario;
    struct heap *heap;
    const struct scenario_output *output; /* NULL: nothing is printed or inspected */
    struct object **values;               /* one for each name; NULL while it has none */
    struct object **items;                /* room for those of a tuple */
    struct census seen;                   /* by the last `print growth` */
    uint64_t executed;                    /* statements, less `repeat` and `end` */
    struct fault *fault;
};

/* Takes no memory from the heap's allocator. Errors of the later calls go to `fault` too. */
bool runner_open(struct runner *runner, const struct scenario *scenario, struct heap *heap,
                 const struct scenario_output *output, struct fault *fault);

/* Runs to the end, or to the first statement that fails. The names keep their values. */
bool runner_run(struct runner *runner);

/* Releases what the names hold. */
void runner_close(struct runner *runner);

/* All three, on a heap of its own. */
bool scenario_run(const struct scenario *scenario, const struct heap_options *options,
                  const struct scenario_output *output, struct fault *fault);

/* The names as roots, for the caller to free. NULL: out of memory. */
struct root *runner_roots(const struct runner *runner);

/* The value of the statement's name at a position, counted from 0. */
static inline struct object *runner_value(const struct runner *runner,
                                          const struct statement *statement, size_t position)
{
    return runner->values[statement->names[position]];
}

#define RUNNER_FAULT(runner, statement, ...)                                                       \
    SCENARIO_FAULT((runner)->scenario, (statement)->line, (runner)->fault, __VA_ARGS__)
