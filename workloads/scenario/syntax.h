/* How each statement is written, and which types it takes. */
#pragma once

#include "gc/objects/object.h"
#include "workloads/scenario/scenario.h"

/* What follows the names. */
enum literal_kind {
    LITERAL_NONE,
    LITERAL_INT,
    LITERAL_FLOAT,
    LITERAL_WORD,
    LITERAL_COUNT,
    LITERAL_GENERATION, /* optional */
    LITERAL_THRESHOLDS,
    LITERAL_SWITCH,
    LITERAL_PATH,
};

#define TYPE_BIT(type) (1U << (type))

struct syntax {
    const char *keyword;  /* one word or two: "print count" */
    const char *operands; /* for messages: "NAME VALUE" */
    uint8_t names;
    bool takes_more_names;
    enum literal_kind literal;
    enum object_type makes; /* if it assigns, and is not `bind` */
    unsigned accepts;       /* TYPE_BITs, for the first name that it reads; 0: any */
};

extern const struct syntax syntaxes[OPERATION_COUNT];

/* The first word of the line that a statement prints. */
const char *statement_label(const struct statement *statement);

/* Each sets the fault and is false. `position` counts the statement's names from 0. */
bool refuse_unbound(const struct scenario *scenario, const struct statement *statement,
                    size_t position, struct fault *fault);
bool refuse_type(const struct scenario *scenario, const struct statement *statement,
                 enum object_type type, struct fault *fault);

/* Follows each loop through its first round, and refuses what cannot but fail there. `types` is
 * scratch, a byte for each name, zeroed. */
bool scenario_check_names(const struct scenario *scenario, uint8_t *types, struct fault *fault);
