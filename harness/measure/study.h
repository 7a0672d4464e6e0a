/* The one repetition loop, and the results file that it keeps.
 *
 *   group   jobs that are compared with each other
 *   round   one repetition of each job of a group: together in turns, or apart, one after another
 *   study   rounds of some groups */
#pragma once

#include "harness/measure/journal.h"
#include "harness/measure/progress.h"
#include "harness/measure/soundness.h"
#include "harness/system/load.h"
#include "results/text/secrets.h"

enum schedule {
    SCHEDULE_AUTO,
    SCHEDULE_TURNS,
    SCHEDULE_APART,
};

struct schedule_options {
    int schedule; /* enum schedule */
    const char *precision;
};

/* --schedule, --precision. */
extern const struct setting schedule_flags[];

/* Reads --precision: how far an interval may reach from its estimate; infinity if it was not given.
 * `obstacle`, which may be NULL, is why turns cannot be had, and refuses --schedule turns. */
bool schedule_check(const struct schedule_options *options, const char *obstacle, double *precision,
                    struct error *error);

struct job_group {
    struct job *jobs;
    size_t count;
    void *context;            /* the caller's */
    struct evidence evidence; /* for the caller to free */
    bool keeps_first_runs;    /* runs are scarce: those made alone to learn from are a round too */
    int64_t runs;             /* that were started, kept or not */
    double round_ns;          /* how long the latest round took */
};

struct study {
    int schedule;         /* enum schedule */
    int64_t repetitions;  /* as entries record it */
    int64_t memory_limit; /* on a round in turns; 0 is most of what is available */
    json_t *results;
    const char *path; /* saved as the study goes, and at its end; may be NULL */
    struct progress progress;
    const struct secrets *secrets; /* masked in all that is saved; may be NULL */

    int64_t latest_end_ns; /* from its start, if it goes on beyond its repetitions; else 0 */

    /* Whether the group is to have another round. */
    bool (*wants_round)(struct study *study, const struct job_group *group);
    /* May change an entry before it is saved. May be NULL. */
    void (*annotate)(struct study *study, const struct job_group *group, const struct job *job,
                     json_t *entry);
    void *context;

    struct journal journal;
    struct load_reading load; /* at its start */
    int64_t started_ns;
    int64_t next_checkpoint_ns; /* 0: the path holds earlier results, which stay until the end */
    bool has_failed;            /* it cannot go on */
    bool is_unsaved;            /* it has measured something, and wrote no results file */
    struct error error;
};

/* study_close follows either way. */
bool study_open(struct study *study);

/* Gives the groups rounds, one each in rotation, until none wants another. False on
 * Ctrl-C, and if the study has failed. */
bool study_repeat(struct study *study, struct job_group *groups, size_t count);

/* Saves what has finished. False if that failed, or the study had; the error then says
 * what the journal holds. */
bool study_close(struct study *study, bool is_complete);

/* The rounds that every job has had, but those that failed; INT64_MAX if all have. */
int64_t group_rounds(const struct job_group *group);

/* Sets a job's state from the entries that its results hold. */
void job_resume(struct job *job);

/* For round.c: stamps a finished measurement's entry, and saves it. */
void study_record(struct study *study, const struct job_group *group,
                  struct measurement *measurement, enum schedule schedule);
