/* A cell against its baseline, or the geometric mean of several such, for the answer's sentences.
 * Ratios are of costs. */
#pragma once

#include "results/difference.h"

struct rival {
    const struct cell_results *cell;
    const struct cell_results *worst; /* on which it does least well */
    double worst_time;
    const struct cell_results *best; /* with its largest clear gain; may be NULL */
    double best_time;
    const struct cell_results
        *doubted; /* a gain in the table but not in the ranking; may be NULL */
    double count;
    double log_time;
    double squared_margins; /* the workloads' errors are independent */
    double log_memory;
    double pause_count;
    double log_pause;
    double squared_pause_margins;
    enum outcome time_outcome; /* these two are of the cell that was added last */
    enum outcome pause_outcome;
    bool lacks_runs;
};

/* A zeroed rival is empty. */
void rival_add(struct rival *rival, const struct cell_list *list, const struct cell_results *cell,
               const struct cell_results *baseline);

double rival_time(const struct rival *rival);
double rival_memory(const struct rival *rival);
enum outcome rival_outcome(const struct rival *rival);

/* A clear gain comes before a larger one that is unresolved. NULL if no rival has a time, and at
 * most that many times its baseline's memory. */
const struct rival *rivals_fastest(const struct rival *rivals, size_t count, double most_memory);

/* "1.25 times as fast as B, with 3% more peak memory; its longest pause is 10% shorter." */
void rival_append_gain(char **text, const struct rival *rival, const char *baseline);

/* These two are for the caller to free. The first is the work: "int-churn (live-ints:8000)", or a
 * command. The second is what sets the cell apart in its work, the allocator aside: "the defaults",
 * or "`python3 app.py` on Python 3.14.8 with the collector off". */
char *answer_name_work(const struct cell_results *cell);
char *answer_name_variant(const struct cell_results *cell);

/* Takes over the text. */
void answer_add_sentence(json_t *sentences, char *text);
