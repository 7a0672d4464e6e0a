/* A user's Python program as a workload: one run under one cell gives one results entry.
 *
 * Cells come from plan_build, or from cell_create with `.program = &program.workload`. Their
 * collector is `generational` or `off`. Beside the allocator's settings they take:
 *
 *   threshold, threshold0, threshold1, threshold2   parts left out keep the interpreter's value
 *   freeze   off; on: gc.freeze() after the main module's imports; fork: before each os.fork();
 *            first-fork: before the first; ready: when a process first accepts a connection */
#pragma once

#include "harness/injected/protocol/redirection.h"
#include "harness/injected/protocol/run_mode.h"
#include "harness/measure/executor.h"
#include "harness/python/run/tests.h"
#include "harness/python/run/variants.h"
#include "harness/system/shared_input.h"
#include "results/text/secrets.h"

struct process_list;

enum {
    MOST_LOADS = 20 /* of a prolonged run */
};

struct program {
    struct variants variants;
    const char *const *command; /* the first of them */
    struct workload workload;
    char *resources;            /* the library that is preloaded in a first run alone */
    struct shared_input *input; /* for every run; may be NULL */
};

/* Refuses a command that is missing. Whether it is Python shows only when it runs. The lists and
 * the secrets are those of variants_read, and may be NULL. Close it either way. */
bool program_open(struct program *program, const char *const *command,
                  const struct text_list *commands, const struct text_list *pythons,
                  const struct secrets *secrets, struct error *error);
void program_close(struct program *program);

/* Refuses an allocator or a collector that a real interpreter cannot have. */
bool program_check_cell(const struct cell *cell, struct error *error);

/* What the cell asks of the collector; the struct is in session.h. */
struct collector_choice program_collector_choice(const struct cell *cell);

/* A workload with a program's settings, for cells that are not run. */
struct workload program_workload(const char *name);

/* Zero is the default of each field but the first. */
struct program_options {
    const struct program *program;
    enum run_mode mode;
    const json_t *timed_entry;       /* for MODE_EXPLAIN: the entry of an earlier, timed run */
    struct process_list *explained;  /* for MODE_EXPLAIN: receives each process's facts */
    bool counts_causes;              /* for MODE_EXPLAIN: it counts by line, and explains nothing */
    bool skips_native_frames;        /* for MODE_EXPLAIN */
    const char *heap_pipe;           /* for MODE_RECORD_HEAP: where heap.so writes its records */
    struct trace_receiver *receiver; /* for MODE_RECORD_TRACE; the run starts and finishes it */

    struct test_options tests; /* in case it runs pytest */

    int64_t timeout_ns;   /* of one run; 0 is no limit */
    int64_t memory_limit; /* on the RSS of its processes together; 0 is 90% of what is available */
    bool overrides;       /* the cell's thresholds and collector win over the program's own calls */
    bool is_candidate;    /* of `tune`, which has no --override and sets `overrides` itself */

    /* With either of the first two the program is a server: it is measured, then stopped. */
    const char *load; /* a shell command; only the time for which it runs is measured */
    int64_t duration_ns;
    int64_t warmup_ns; /* before the load; 0 waits until the server listens and is idle */
    /* If set, the same server gets its load or duration again and again, until its memory has
     * levelled off or this time is over. The entry gains `steady`, and counts each as an iteration.
     */
    int64_t prolonged_ns;
    /* How many times a run that is not prolonged gives its load, up to MOST_LOADS; 0 is once. A
     * prolonged run needs as many times more loads to level off. */
    size_t loads;

    bool shows_output;      /* it has our streams, but for an `input`; otherwise it is quiet */
    bool keeps_environment; /* inherited allocator variables stay; for `pymalloc` cells only */
    bool hashes_output;     /* the entry gains `output_hash`, of the standard output */
    /* If set, the probe applies only this cell's thresholds and freeze. The job's own, and its
     * allocator, must then come from `variables` and `preload`, as they would in production. */
    const struct cell *deployed_over;
    const char *preload;                   /* a further library; may be NULL */
    const char *folder;                    /* to run in; may be NULL */
    const struct environment *variables;   /* set over the inherited ones; may be NULL */
    const struct redirection *redirection; /* may be NULL */
    const struct secrets *secrets;         /* masked in the trace; may be NULL if that is */
    const struct pass_options *twin_pass;  /* if set, each cell is a twin's (twin.h) */
    struct trace_file *trace; /* receives each cell's first run, pause by pause; may be NULL */
};

/* Both describe a struct program_options. */
extern const struct setting program_limit_flags[];  /* --timeout, --memory-limit, --override */
extern const struct setting program_server_flags[]; /* --load, --duration, --warmup */

/* Why these options rule turns out, or NULL. */
const char *program_obstacle(const struct program_options *options);

/* The options as `context.pymembench.work` records them. */
json_t *program_options_json(const struct program_options *options);

/* Its entries have a worker's fields for time (one item is one run), RSS and pauses, and:
 *   gc_share, exit_time_ns, process_count, processes, peak_pss_bytes (of several processes)
 *   python_version          "3.11.2"
 *   default_thresholds      the interpreter's own three
 *   thresholds              the three in force when the program started
 *   own_thresholds          the last three that the program set itself; absent if it set none
 *   disables_gc, enables_gc, freezes_itself   true if the program did; else absent
 *   forks                   how many of its processes came from os.fork()
 *   freeze_file, freeze_line   the import after which `freeze=on` last froze; absent if it did not
 *   freeze_lines            each import after which it froze
 *   overridden              true under `overrides`
 *   startup_time_ns, fixed_duration   a server's; with the second, wall time says nothing
 *   latency_p50_ns and the rest of load_report.h   as far as the load reports them
 *   growth_bytes, memory_is_level   see growth.h; the first is for one iteration
 *   pss_timeline            of a program that forks
 *   froze                   true if the cell's freeze took place
 *   runs_pytest             true if it did; else absent
 *   notes                   sentences for the user about all that */
struct job program_job(const struct cell *cell, const struct program_options *options);
