/* What one process recorded by call stack (protocol/stack_table.h), copied out and checked. */
#pragma once

#include "harness/injected/protocol/stack_table.h"
#include "results/call_tree.h"

enum stack_figure {
    STACK_LIVE_BYTES, /* at the end of the window, or when the process was killed */
    STACK_PEAK_BYTES,
    STACK_ALLOCATED_BYTES,
    STACK_ALLOCATIONS,
    STACK_CYCLIC_OBJECTS,
    STACK_FIGURES,
};

static inline bool stack_figure_is_count(enum stack_figure figure)
{
    return figure == STACK_ALLOCATIONS || figure == STACK_CYCLIC_OBJECTS;
}

/* The blocks of one type that were allocated under one call stack. */
struct stack_row {
    size_t node;      /* in the tree */
    size_t lead;      /* the frame of its line, in the tree; SIZE_MAX if it has none */
    bool is_imported; /* it counts for the code of imported modules */
    const char *test; /* these two are "" if there is none; the tree owns them */
    const char *type;
    double figures[STACK_FIGURES];
    double variance; /* of its allocated bytes */
};

struct stack_fact {
    enum line_fact_kind kind;
    const char *test;
    size_t lead;
    const char *type;
    char *text;
    char *path;
};

/* Zeroed, it is empty. */
struct stack_facts {
    bool is_recorded;
    bool was_full;
    bool lacks_unwinder;
    double sample_bytes;
    struct call_tree tree; /* for the stacks alone: its nodes have no figures */
    struct stack_row *rows;
    size_t count;
    struct stack_fact *facts;
    size_t fact_count;
};

/* The process has ended, perhaps in the middle of a write. Native frames get their names. */
struct stack_facts stack_facts_read(const struct stack_table *table);

void stack_facts_free(struct stack_facts *facts);
