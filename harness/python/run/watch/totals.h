/* What the processes of one run came to. */
#pragma once

#include "harness/injected/protocol/session.h"
#include "harness/injected/protocol/timeline.h"
#include "harness/python/explain/facts.h"

#include <jansson.h>

enum {
    LISTED_PROCESSES = 500
};

/* One process, as seen from outside. */
struct watched_process {
    pid_t pid; /* 0: the slot is not being followed */
    const char *origin;
    bool runs_other_program; /* since an exec: its memory counts as that of an unprobed process */
    bool was_stopped;        /* by the harness */
    bool is_lasting;         /* it is the first, was there before the load, or has lived a while */
    int64_t found_ns;        /* of its first sample */
    int64_t rss;
    int64_t peak_rss;
    int64_t cpu_ns;
    int64_t cpu_before_ns; /* the part of that from before the measurement */
};

/* A zeroed one is ready. */
struct totals {
    int64_t origin_ns; /* when the command started */
    pid_t command;
    struct process_list *explained; /* receives the findings of explain.so; may be NULL */
    struct timeline timeline;
    struct timeline pss_timeline;     /* its `rss_bytes` are the latest reading of the PSS */
    struct timeline lasting_timeline; /* of the lasting interpreters alone */
    int64_t brief_processes;          /* interpreters that ended before they were lasting */
    int64_t peak_rss;                 /* of all together */
    int64_t peak_pss;                 /* 0 unless several ran at once */
    int64_t longest_pss_reading_ns;
    int64_t cpu_ns;
    int64_t pause_cpu_ns;
    int64_t pause_ns_before_disabling;
    int64_t marking_runs;
    int64_t idle_runs;
    int64_t finished_ns; /* when the command's own Python code ended; 0 if that was not seen */

    int64_t own_modules;
    struct request_counts requests;

    size_t count;
    size_t forks;
    json_t *processes;            /* rows for the results file, in no order; may be NULL */
    json_t *explicit_collections; /* likewise */
    json_t *pythons; /* an executable for each version, such as "3.14.8t"; may be NULL */
    struct pause_meter pauses;
    struct collection_counts early;
    struct collection_counts missed;
    uint64_t untraced_pauses;
    struct own_settings own;
    struct interpreter_facts freezer; /* of the first process that the probe froze */

    struct {
        int64_t peak_rss;
        int64_t baseline_rss;
        int64_t final_rss;
        struct interpreter_facts facts;
        struct arena_counts arenas;
        struct pool_table pools;
    } largest; /* the process with the highest peak */
};

/* Adds a process that has ended. `stacks` may be NULL. */
void totals_add(struct totals *totals, const struct watched_process *process,
                const struct probe_record *record, const struct stack_table *stacks);

/* Puts the rows in order of start, and names the signal, if not 0, that ended the command. */
void totals_finish(struct totals *totals, int signal);

void totals_free(struct totals *totals);

/* Adds them to the row of their line. `*rows` may be NULL. */
void explicit_collections_add(json_t **rows, const struct explicit_collections *own);
