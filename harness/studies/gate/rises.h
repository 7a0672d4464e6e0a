/* Where one figure rose between the sides.
 *
 *   maker    the innermost line of the user's on a stack: it allocated the blocks
 *   caller   the innermost touched line on that stack
 *
 * A maker has risen if its figure is higher over all its callers and types together, by more than
 * sampling explains. So blocks that only come by another path, or under another name, are no rise.
 */
#pragma once

#include "harness/studies/gate/matched_stacks.h"

struct rise_question {
    const char *metric; /* as the rows name it */
    enum stack_figure figure;
    const char *test;   /* NULL for all that was counted */
    double least_share; /* of the base's whole figure: a line's rise is left out if it is smaller */
    double judged_rise; /* of the test, as the verdict has it; 0 if it is not known */
};

/* The blocks of one maker, caller and type. */
struct rise {
    size_t maker;                     /* a frame */
    const struct source_line *caller; /* NULL if there is none */
    const struct stack_row *example;  /* its largest row on the new side */
    double base; /* with its share of the removed lines whose place the maker took */
    double new;
    double weight; /* its part of the maker's rise */
    bool is_exact;
};

struct rises {
    struct rise *items;
    size_t count;
    double base; /* of all lines */
    double weight;
};

bool question_covers(const struct rise_question *question, const struct stack_row *row);

/* Free `items`. */
struct rises rises_find(const struct matched_stacks *matched, const struct rise_question *question);
