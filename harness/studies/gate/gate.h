/* Two sides measured against each other: two builds (builds.h), or two revisions of a program
 * (revisions.h).
 *
 *   round    one repetition of a cell by each side, in turns where that is sound
 *   batch    some rounds of every cell that is still in doubt; then a comparison
 *   counts   figures that take an untimed run of their own, and join an entry later
 *
 * A cell is in doubt while any of its figures could be worse, until a limit is reached. On a noisy
 * machine that is most cells, so those that look worse are served first. One that is found worse
 * always gets another batch, so a regression has been seen twice. */
#pragma once

#include "harness/measure/study.h"
#include "results/compare/comparison.h"

enum side {
    SIDE_BASE,
    SIDE_NEW,
    SIDE_COUNT,
};

/* "the base", "the working tree" */
static inline const char *side_name(enum side side)
{
    return side == SIDE_BASE ? "the base" : "the working tree";
}

struct gate_options {
    struct schedule_options schedule;
    int64_t repetitions; /* rounds in a batch */
    int64_t max_repetitions;
    int64_t time_limit_ns;
};

enum priority {
    SETTLED,
    UNCLEAR, /* an interval reaches beyond its tolerance, or is wider than --precision */
    SUSPECT, /* an estimate is beyond it */
    DUE,     /* not yet measured, or found worse only once: no limit spares it a batch */
};

struct gated_cell {
    struct job jobs[SIDE_COUNT];
    json_t *counts[SIDE_COUNT]; /* arrays; each of the side's next entries takes one object */
    bool counts_every_round;    /* its jobs count for themselves */
    bool is_untimed;            /* it gets no rounds: each object of `counts` is a whole entry */

    /* The gate's own. */
    int64_t batch_end; /* the round at which its batch is over */
    uint64_t worse;    /* a bit for each criterion that the last comparison found worse */
    enum priority priority;
    bool recount;
};

struct gate {
    struct gate_options options;
    const struct judging *judging;
    const struct secrets *secrets; /* may be NULL */
    json_t *results[SIDE_COUNT];   /* set as soon as there are any */

    /* The gate prints nothing. `show_step` may be NULL. */
    void (*show_step)(int64_t elapsed_ns, const char *step);
    void (*show_notes)(const char *lines); /* which may be NULL */
    void (*show_warning)(const char *warning);

    /* Adds to the counts of a cell, one of which was found worse. */
    bool (*recount)(struct gate *gate, struct gated_cell *cell, struct error *error);
    void *context;
    const char *obstacle; /* to turns, if one is known ahead */

    /* Set by gate_open. */
    double precision;
    char study[64]; /* one study and one round are what make two entries a pair */
    int64_t start_ns;

    struct gated_cell *cells;
    size_t count;
};

/* The options, the judging, the secrets and the `show` functions are set. gate_close follows either
 * way. */
bool gate_open(struct gate *gate, struct error *error);
void gate_close(struct gate *gate);

/* Passes a line of progress to `show_step`. */
void gate_tell(const struct gate *gate, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The results must be set. What it gives is valid until the next call. */
struct gated_cell *gate_add_cell(struct gate *gate, struct job base, struct job new);

/* Queues those of the entry's members for one of the side's next entries. `keys` ends with NULL. */
void gate_add_counts(struct gated_cell *cell, enum side side, const json_t *entry,
                     const char *const *keys);

/* Whether any criterion passes the test. */
bool gate_judges(const struct gate *gate, bool (*test)(const struct criterion *criterion));

/* False if the sides have no cells in common, or on Ctrl-C. */
bool gate_run_batches(struct gate *gate, struct error *error);
