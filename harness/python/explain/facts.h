/* All that a diagnosis is made from: what was recorded in each process, and the figures of the
 * timed run. Nothing here has been judged. */
#pragma once

#include "harness/injected/protocol/session.h"
#include "harness/python/explain/account.h"
#include "harness/python/explain/stack_facts.h"

struct process_facts {
    pid_t pid;
    char command[sizeof((struct interpreter_facts *)0)->command];
    const char *origin;
    int64_t start_ns; /* since the start of the run */
    bool is_fork;
    bool was_seen_to_end; /* false if a signal or an exec ended it first */
    bool has_subinterpreters;

    struct account peak;
    struct account end;
    struct account timeline[MOST_READINGS];
    size_t timeline_count;

    /* NULL for a process that was watched from outside. Its counts are in range, and its texts end.
     */
    struct findings *findings;
    struct stack_facts stacks;
};

/* Zeroed, it is empty. It owns the findings of its processes. */
struct process_list {
    struct process_facts *items;
    size_t count;
};

/* One of the longest pauses. */
struct timed_pause {
    double cpu_ns; /* its length, less its share of the waits for a processor */
    double collected;
    double highest_rss; /* until its end */
    double earlier_rss; /* the same, a sixth of the run before */
    bool may_be_full;
};

/* A figure that was not measured is NAN. */
struct timed_facts {
    double peak_bytes; /* the PSS of a program that forks, and otherwise the RSS */
    double peak_pss_bytes;
    double largest_rss;          /* the peak of its largest Python process */
    double largest_unprobed_rss; /* the same among the processes that the probe was not in */

    double run_ns;        /* wall time or CPU time, whichever is longer */
    double busy_ns;       /* CPU time; for a program that mostly waits, a part of the wall time */
    double gc_share;      /* of the run, by the clock */
    double collecting_ns; /* CPU time, where that was measured */
    double explicit_ns;   /* CPU time, in all calls of gc.collect() */
    struct explicit_collections costliest_call;
    double collected;                       /* objects */
    struct timed_pause pauses[PAUSES_KEPT]; /* in order of time */
    size_t pause_count;
    bool is_work_fixed; /* no --duration or load set how much was done */

    char allocator[64]; /* the cell's, as --allocator takes it */
    double threshold0;
    double threshold2;
    enum collector_kind collector_kind;
    bool sets_own_thresholds;
    bool was_frozen_by_cell;
    bool is_collector_off;
};

struct facts {
    struct timed_facts timed;
    struct process_list processes;
};

/* Appends a zeroed process. The pointer is valid until the list next changes. */
struct process_facts *process_list_add(struct process_list *list);

/* Appends a copy of what explain.so wrote into the record of a process that has ended. The process
 * may have died in the middle of a write. The list stays in order of start. */
struct process_facts *process_list_add_record(struct process_list *list, pid_t pid,
                                              const char *origin, const struct probe_record *record,
                                              int64_t origin_ns);

/* Takes out the process that started then, if it is listed. */
void process_list_remove(struct process_list *list, int64_t start_ns);

void process_list_free(struct process_list *list);

struct timed_facts timed_facts_of(const json_t *entry);

/* The largest that glibc's first arena was; NAN under another malloc, or from outside. */
double main_arena_bytes(const struct process_facts *process);
