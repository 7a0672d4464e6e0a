/* A user's Python program as a workload: one run under one cell gives one results entry.
 *
 * Cells come from plan_build, or from cell_create with `.program = &program.workload`. Their
 * collector is `generational` or `off`. Beside the allocator's settings they take:
 *
 *   threshold, threshold0, threshold1, threshold2   parts left out keep the interpreter's value
 *   freeze   off; on: gc.freeze() after the main module's imports; fork: before each os.fork() */
#pragma once

#include "harness/plan/cell.h"

struct program {
    const char *const *command; /* borrowed; ends with NULL */
    struct workload workload;
    char *probe; /* the library that is preloaded */
};

/* Refuses a command that is missing. Whether it is Python shows only when it runs. */
bool program_open(struct program *program, const char *const *command, struct error *error);
void program_close(struct program *program);

/* Refuses an allocator or a collector that a real interpreter cannot have. */
bool program_check_cell(const struct cell *cell, struct error *error);

/* Zero is the default of each field but the first. */
struct program_options {
    const struct program *program;
    int64_t timeout_ns;   /* of one run; 0 is no limit */
    int64_t memory_limit; /* on the RSS of its processes together; 0 is 90% of what is available */
    bool overrides;       /* the cell's thresholds and collector win over the program's own calls */

    /* With either of the first two the program is a server: it is measured, then stopped. */
    const char *load; /* a shell command; only the time for which it runs is measured */
    int64_t duration_ns;
    int64_t warmup_ns; /* before the load; 0 waits until the server listens and is idle */

    bool shows_output;      /* it has our three streams; otherwise it is quiet and reads nothing */
    bool keeps_environment; /* inherited allocator variables stay; for `pymalloc` cells only */
    bool finds_leaks;       /* the entry gains `leaks`, and its figures mean nothing */
    struct trace_events *trace; /* receives every pause and RSS sample; may be NULL */
};

/* Both describe a struct program_options. */
extern const struct setting program_limit_flags[];  /* --timeout, --memory-limit, --override */
extern const struct setting program_server_flags[]; /* --load, --duration, --warmup */

/* A measure_function (harness/measure/study.h) whose options are a struct program_options. It
 * prints nothing and leaves nothing running. NULL only when interrupted.
 *
 * The entry has a worker's fields for time (one item is one run), RSS and pauses, and:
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
 *   notes                   sentences for the user about all that
 *   failure                 in a failed entry, one of the texts below */
json_t *program_measure(const struct cell *cell, const void *untyped);

#define FAILURE_NOT_PYTHON "not-python" /* no other cell can work either: bad usage */
#define FAILURE_ALLOCATOR "allocator"   /* it is missing, or did not serve the interpreter */
#define FAILURE_MEMORY "memory"
#define FAILURE_TIMEOUT "timeout"
#define FAILURE_LOAD "load"
#define FAILURE_PROGRAM "program" /* it exited with an error, or was killed */
