/* Walks a scenario's statements in the order in which they run. */
#pragma once

#include "workloads/scenario/scenario.h"

struct cursor {
    const struct statement *next;
    const struct statement *end;
    size_t depth;
    int64_t rounds_left[SCENARIO_MAX_DEPTH + 1]; /* of each open loop, from [1] */
};

static inline struct cursor cursor_start(const struct scenario *scenario)
{
    return (struct cursor){.next = scenario->statements,
                           .end = scenario->statements + scenario->statement_count};
}

/* Never `repeat` or `end`. NULL when there are no more. */
static inline const struct statement *cursor_next(struct cursor *cursor)
{
    while (cursor->next != cursor->end) {
        const struct statement *statement = cursor->next++;
        if (statement->operation == OP_END) {
            if (--cursor->rounds_left[cursor->depth] > 0) {
                cursor->next -= statement->span;
            } else {
                cursor->depth--;
            }
        } else if (statement->operation != OP_REPEAT) {
            return statement;
        } else if (statement->number > 0) {
            cursor->rounds_left[++cursor->depth] = statement->number;
        } else {
            cursor->next += statement->span;
        }
    }
    return NULL;
}
