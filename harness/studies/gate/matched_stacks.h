/* The call stacks of both sides in one tree. A line of the base goes by the file and the number
 * that it has on the new side, so code that has only moved makes no difference. */
#pragma once

#include "harness/python/explain/facts.h"
#include "harness/studies/gate/source_change.h"

struct side_stacks {
    const struct process_list *processes;
    const char *root;   /* of its copy of the checkout */
    const char *folder; /* in which the command ran */
};

struct matched_frame {
    bool is_own;     /* the user's code, as opposed to a library's */
    bool is_removed; /* only the base has its line */
    /* NULL unless its file has changed. It is the base's line if that was removed. */
    const struct source_line *source;
};

struct matched_row {
    enum side side;
    struct stack_row row; /* its node and its lead are those of the one tree */
};

/* It borrows from the processes and from the change. */
struct matched_stacks {
    const struct source_change *change;
    struct call_tree tree; /* without figures; a file in the checkout has a relative path */
    struct matched_frame *frames;
    struct matched_row *rows;
    size_t count;
    struct stack_fact *facts; /* of the new side */
    size_t fact_count;
};

struct matched_stacks stacks_match(const struct side_stacks *sides,
                                   const struct source_change *change);
void matched_stacks_free(struct matched_stacks *matched);
