/* A scenario file, parsed. Names are numbers and literals are values, so running a statement looks
 * nothing up. Its memory does not come from malloc, which may be the allocator under test. */
#pragma once

#include "allocators/fault.h"

#include <stddef.h>
#include <stdint.h>

enum {
    SCENARIO_MAX_BYTES = 64 << 20,
    SCENARIO_MAX_DEPTH = 1000, /* of loops */
    SCENARIO_MAX_NAMES = 1000000,
    SCENARIO_MAX_DIGITS = 4300, /* of an int, as in CPython */
};

/* Statements run, with every loop unrolled. */
#define SCENARIO_MAX_STEPS 1e11

/* syntax.c has a row for each. */
enum operation {
    /* These give a name a value. */
    OP_LIST,
    OP_DICT,
    OP_SET,
    OP_WEAK_SET,
    OP_TUPLE,
    OP_OBJECT,
    OP_FINALIZER,
    OP_RESURRECTOR,
    OP_INT,
    OP_FLOAT,
    OP_STRING,
    OP_INTERN,
    OP_WEAKREF,
    OP_PROXY,
    OP_CALLBACK,
    OP_BIND,

    OP_DELETE,
    OP_LINK,
    OP_UNLINK,
    OP_REPEAT,
    OP_END,
    OP_THRESHOLD,
    OP_ENABLE,
    OP_DISABLE,
    OP_FREEZE,
    OP_UNFREEZE,
    OP_COLLECT,
    OP_SAVE_ALL,
    OP_CLEAR_GARBAGE,
    OP_CLEAR_RESURRECTED,

    /* These print one line, which an interpreter can confirm. */
    OP_PRINT_COLLECT,
    OP_PRINT_REFCOUNT,
    OP_PRINT_SAME,
    OP_PRINT_ALIVE,
    OP_PRINT_COUNT,
    OP_PRINT_STATS,
    OP_PRINT_GARBAGE,
    OP_PRINT_FINALIZED,
    OP_PRINT_RESURRECTED,
    OP_PRINT_CALLBACKS,
    OP_PRINT_SIZE,
    OP_PRINT_LENGTH,
    OP_PRINT_TRACKED,
    OP_PRINT_GENERATIONS,
    OP_PRINT_FROZEN,
    OP_PRINT_OBJECTS,
    OP_PRINT_SPARE,

    /* These inspect the model's heap. */
    OP_PRINT_TYPES,
    OP_PRINT_GROWTH,
    OP_PRINT_REFERRERS,
    OP_PRINT_REFERENTS,
    OP_PRINT_CHAIN,
    OP_PRINT_POOLS,
    OP_PRINT_CACHES,
    OP_PRINT_GRAPH,
    OP_GRAPH,

    OPERATION_COUNT,
};

static inline bool operation_assigns(enum operation operation)
{
    return operation <= OP_BIND;
}

static inline bool operation_prints(enum operation operation)
{
    return operation >= OP_PRINT_COLLECT;
}

static inline bool operation_inspects(enum operation operation)
{
    return operation >= OP_PRINT_TYPES;
}

struct statement {
    enum operation operation;
    uint32_t line;
    const uint32_t *names; /* in the order written; one that is assigned comes first */
    uint32_t name_count;
    uint32_t length;  /* bytes of a string, digits of a big int, or thresholds given */
    const char *text; /* a literal or a path, as written */
    union {
        int64_t number; /* an int that fits, a count, a generation or a switch */
        double real;
        const uint32_t *digits; /* of an int that does not fit, as big_int_new takes them */
        int32_t thresholds[3];
    };
    uint32_t span; /* for `repeat` and `end`: how many statements on, or back, the other is */
};

struct scenario {
    const char *path; /* borrowed; for messages */
    struct statement *statements;
    size_t statement_count;
    const char **names;
    size_t name_count;
    size_t most_names; /* in one statement */

    void *pages;
    size_t pages_size;
};

/* `text` is UTF-8 with LF line ends. Also refuses a name that has no value, or one of the wrong
 * type, wherever that shows without running. The fault is "PATH:LINE: cause". After a failure there
 * is nothing to free. */
bool scenario_parse(struct scenario *scenario, const char *path, const char *text,
                    struct fault *fault);
void scenario_free(struct scenario *scenario);

/* The first statement with this operation, or NULL. */
const struct statement *scenario_find(const struct scenario *scenario, enum operation operation);

/* Statements run, `repeat` and `end` among them. */
double scenario_steps(const struct scenario *scenario);

/* Sets the fault to "PATH:LINE: cause". */
void scenario_format_fault(const struct scenario *scenario, uint32_t line, struct fault *fault,
                           const char *format, ...) __attribute__((format(printf, 4, 5), cold));

/* The same, and is false. */
#define SCENARIO_FAULT(scenario, line, fault, ...)                                                 \
    (scenario_format_fault((scenario), (line), (fault), __VA_ARGS__), false)
