/* What the engine can measure: a built-in workload, a real program, or another build.
 *
 *   executor      how one kind of thing is started, sampled and turned into an entry
 *   job           one thing to be measured, round after round
 *   measurement   one run of a job */
#pragma once

#include "harness/injected/protocol/turn_state.h"
#include "harness/plan/cell.h"
#include "harness/system/process.h"

enum failure {
    FAILURE_NONE,
    FAILURE_PROGRAM,    /* it exited with an error, or was killed */
    FAILURE_NOT_PYTHON, /* no other cell can work either: bad usage */
    FAILURE_ALLOCATOR,  /* it is missing, or did not serve the process */
    FAILURE_MEMORY,
    FAILURE_TIMEOUT,
    FAILURE_LOAD,
    FAILURE_COUNT,
};

struct job {
    const struct executor *executor;
    const void *options;     /* the executor's */
    const struct cell *cell; /* another build's has only a name */
    int64_t timeout_ns;      /* of its own time; 0 is no limit */
    int64_t memory_limit;    /* bytes of RSS; 0 is 90% of the memory available */

    /* The rest is for studies (study.h). */
    json_t *results;     /* where its entries go */
    size_t index;        /* their family_index */
    const json_t *first; /* its first entry there, or NULL */
    int64_t rounds;      /* that it has an entry for */
    bool has_failed;     /* and is not tried again */
    double expected_ns;  /* its time in the rounds before, which weights its turns */
    struct {
        double time_ns; /* 0 if it had none */
        double peak_rss;
        double final_rss;
    } alone; /* its first run alone */
};

/* Of the timed work, by samples: how much was seen, and how much of that it spent so. */
struct observation {
    int64_t seen_ns;
    int64_t waiting_ns;      /* with no thread that could run */
    int64_t parallel_ns;     /* with several */
    bool controls_processes; /* some were stopped, or outside its process group */
};

struct measurement {
    struct job *job;
    bool is_observed; /* a run alone, from which the engine learns whether turns are sound */

    /* Set by the engine. */
    void *state; /* the executor's, zeroed */
    struct turn_state *turn;
    const char *turn_path; /* for turn_join in the measured process */
    int64_t started_ns;    /* by measurement_now_ns */
    int64_t turns_ns;      /* the length of its turns, with whatever else the machine ran in them */
    struct observation observation;
    json_t *entry;

    /* Set by the executor. */
    struct process process;
    const struct process *awaited; /* the run is over when this ends; at first, `process` */
    int64_t period_ns;             /* until the next sample */
    int64_t rss;                   /* at the latest one, for the memory limit */
    int64_t untimed_ns;            /* a planned wait, which the timeout leaves out */
    json_t *resources;             /* if observed: the files, locks and ports it used, as keys */
    const char *cannot_take_turns; /* why not even --schedule turns can be had; may be NULL */
    bool is_unrepeatable;          /* it has the user's input and output */
    enum failure failure;
    bool is_fatal; /* the failure ends the study, and leaves no entry */
    struct error error;
};

struct executor {
    size_t state_size;
    /* Short turns follow the machine more closely, but each starts with cold caches. */
    int64_t turn_ns;
    /* It calls turn_reach before and after its timed work. Otherwise all of it is timed. */
    bool marks_timed_work;
    /* It runs a user's code, which may fail only because a copy is running too. */
    bool may_collide;

    /* Starts `process`, or fails the measurement. */
    bool (*start)(struct measurement *measurement);
    /* Reads the meters. False ends the run. */
    bool (*sample)(struct measurement *measurement);
    /* The run is over; the engine kills what is still there after this. May be NULL. */
    void (*stop)(struct measurement *measurement);
    /* Every process has gone. Gives the entry, and releases the state's resources. It may still
     * fail the measurement; the engine marks the entry. */
    json_t *(*finish)(struct measurement *measurement);
    /* The entry is kept. Adds what takes further runs; false fails the entry. May be NULL. */
    bool (*extend)(const struct job *job, json_t *entry, struct error *error);
};

/* Sets the failure, whose message is in `error` already. Is false. */
bool measurement_fail(struct measurement *measurement, enum failure failure);

/* Fails it for passing its memory limit. */
bool measurement_fail_for_memory(struct measurement *measurement, int64_t limit);

static inline bool measurement_takes_turns(const struct measurement *measurement)
{
    return measurement->turn->processor >= 0;
}

/* The clock as the measured process sees it: without the others' turns. */
int64_t measurement_now_ns(const struct measurement *measurement);

/* In turns, `real_time` leaves out what else the machine ran, and that clock does not. This is the
 * first over the second; 1 for a run apart. */
double measurement_own_share(const struct measurement *measurement);

void entry_set_failure(json_t *entry, enum failure failure, const char *message);
enum failure entry_failure(const json_t *entry);

/* Sets Google Benchmark's timing fields. Times and items are those of one iteration. */
void entry_set_timing(json_t *entry, int64_t iterations, double real_ns, double cpu_ns,
                      double items);
