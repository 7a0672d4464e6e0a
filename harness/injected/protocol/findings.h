/* The facts that explain.so records in one process; harness/python/explain/ judges them. They lie
 * in the process's record, and are kept up to date, so most of them survive any death.
 *
 *   sample    a block that stands for the bytes allocated around it
 *   reading   the process's memory at one moment, as the kernel, the allocators and the samples
 *             tell it
 *   heap      the memory of the interpreter's own allocator: pymalloc's arenas, or mimalloc's
 *   census    a collection of ours, and then a walk over all objects that can be reached
 *   line      a line of Python; a sample counts for the innermost of the user's on its stack */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    SAMPLE_BYTES = 16384, /* the mean distance between samples; no larger block is missed */
    FOUND_ROWS = 15,
    FOUND_FRAMES = 12,
    HISTORY_POINTS = 64,
    MOST_READINGS = 128,
    FOUND_TEXT = 240,
    CYCLE_STEPS = 25,
    SIZE_POWERS = 48,
};

enum block_origin {
    IN_HEAP,
    PYTHON_IN_MALLOC, /* asked of Python's allocator, which passed the request on */
    NATIVE,           /* asked of malloc */
    ORIGIN_COUNT,
};

/* In bytes that are resident, unless it says otherwise. */
struct memory_reading {
    int64_t time_ns; /* by clock_now_ns */
    int64_t progress_ns;
    int64_t work_ns; /* the part of the progress in which the process used a processor */
    int64_t threads;
    int64_t anonymous;
    int64_t files;
    int64_t shared;    /* less the session's */
    int64_t own;       /* explain.so's tables; this and the next four are part of `anonymous` */
    int64_t libraries; /* the data of loaded libraries */
    int64_t heap;
    int64_t mappings; /* that others made, and `stacks` */
    int64_t lazy_free;
    int64_t stacks; /* of threads, and the interpreter's frames */
    bool is_lazy_in_mappings;

    int64_t heap_correction; /* pymalloc's count of its blocks, less the samples' */
    int64_t malloc_used; /* the allocator's own two figures, resident or not; 0 if it has none */
    int64_t malloc_held;
    int64_t malloc_reserves; /* resident in mimalloc's large mappings; 0 under another malloc */
    int64_t malloc_main;     /* the size of glibc's first arena */
    int64_t malloc_sampled;  /* resident or not */
    int64_t sampled[ORIGIN_COUNT];
    int64_t
        garbage[ORIGIN_COUNT]; /* part of `sampled`; known only once a collection has freed it */
};

struct found_frame {
    char file[FOUND_TEXT];
    char function[64];
    int line; /* 0 if there is none */
};

/* describe.py has the same numbers. */
enum holder_kind {
    HOLDER_PLAIN,
    HOLDER_TRACEBACK, /* the traceback of one exception */
    HOLDER_QUEUE,     /* a queue, or an executor's */
    HOLDER_THREADS,   /* several threads or greenlets, each a part */
    HOLDER_LIBRARY,   /* a container of a library's, that no variable of the user's leads to */
};

struct found_holding {
    int kind;              /* enum holder_kind */
    int filled_percent;    /* of the holder's bound on its items; 0 if it states none */
    int64_t owned_blocks;  /* samples, or for a line of mappings the mappings that objects own */
    int64_t garbage_bytes; /* that collections have freed, over the whole run */
    /* From the last census, if it saw every frame; otherwise 0. No variable leads to either. */
    int64_t frozen_bytes; /* older than a freeze that is in force */
    int64_t unheld_bytes; /* the rest, unless one container holds them */
};

struct found_line {
    int index; /* the same in every list of one process */
    struct found_frame frame;
    int64_t bytes; /* requested */
    int64_t resident;
    int64_t native; /* of `bytes`: not asked of Python's allocator */
    int64_t mapped; /* of `native`: not asked of malloc either */
    int64_t blocks;
    int64_t samples;
    int64_t error; /* half the width of the 95% interval of `bytes` */
    int depth;
    struct found_frame stack[FOUND_FRAMES]; /* of one of its samples, innermost first */

    /* From the censuses. Shares are of the line's bytes then. */
    double owned_share;     /* that Python's objects led to, when the holder was named */
    double unreached_share; /* that they did not lead to, when the line was last large */
    int64_t settled_bytes;  /* of early blocks that have a different holder than the late blocks */
    bool was_held_by_function; /* some census reached it through a function's variable */
    struct found_holding holding;
    char holder[FOUND_TEXT];
    char path[FOUND_TEXT];

    int64_t bytes_now;
    int64_t rises;                   /* how often it came to hold more than ever */
    int64_t history[HISTORY_POINTS]; /* its bytes, less garbage, after each step of progress */
    /* Bytes that were freed after their allocating function had returned, since the line was last
     * near its highest; and the progress when that last happened. */
    int64_t returned;
    int64_t returned_at_ns;
};

struct snapshot {
    struct memory_reading reading; /* its time is 0 if there is none */
    struct found_line lines[FOUND_ROWS];
    int count;
    int64_t on_lines; /* resident bytes that Python code asked for, on these lines and all others */
};

struct found_type {
    char name[FOUND_TEXT];
    int64_t count; /* 0 ends a list */
    int64_t bytes;
    int64_t own_bytes; /* without what its objects held */
};

struct cycle_step {
    char type[FOUND_TEXT];
    char reference[FOUND_TEXT]; /* to the next step's object, such as ".parent" or "[item]" */
};

/* Progress is wall time, or CPU time for a server or a worker, which waits for its work. It counts
 * neither censuses nor automatic collections, and runs from the start of the program's code, the
 * fork, or the start of the load. A time is 0 if the event has not happened. */
struct found_progress {
    int64_t now_ns;
    int64_t step_ns; /* between two points of a line's history */
    int64_t imports_end_ns;
    int64_t last_fork_ns;
    int64_t forks_after_growth; /* forks before which the RSS had risen since the last such fork */
    int64_t tasks_ended_ns;     /* when asyncio.run last cancelled the tasks that were left */
    /* The last gc.freeze() with no full collection of the program's since the freeze before it, or
     * since a census. */
    int64_t uncollected_freeze_ns;
};

struct found_threads {
    int64_t most_of_line;          /* the most threads of one line that ran at once */
    struct found_line started_at;  /* that line; only its frame and stack are set */
    int64_t greenlets;             /* the most that a census found started and not ended */
    int greenlets_line;            /* the index of the line that made most of them, or 0 */
    struct found_frame waiting_at; /* where most threads and greenlets stood, in the user's code */
};

#define GC_FUNCTION_NAMES(X)                                                                       \
    X(GC_FREEZE, freeze)                                                                           \
    X(GC_UNFREEZE, unfreeze)                                                                       \
    X(GC_GET_FREEZE_COUNT, get_freeze_count)                                                       \
    X(GC_GET_OBJECTS, get_objects)                                                                 \
    X(GC_GET_REFERRERS, get_referrers)                                                             \
    X(GC_GET_COUNT, get_count)                                                                     \
    X(GC_DISABLE, disable)
#define GC_FUNCTION_CONSTANT(constant, name) constant,

enum gc_function {
    GC_FUNCTION_NAMES(GC_FUNCTION_CONSTANT) GC_FUNCTIONS
};

struct found_gc_calls {
    int64_t count;
    int64_t time_ns;          /* CPU time; not taken for get_count and disable */
    struct found_frame frame; /* of the user's line that took the most */
};

struct found_process {
    /* The garbage that a census freed, and the RSS at the peak then. Of several censuses, this is
     * the one that freed the largest share. */
    int64_t freed_early;
    int64_t freed_early_rss;
    int64_t unshared;              /* bytes that it inherited by a fork, and has since written to */
    int64_t copied_by_collections; /* the program's, since the fork, in a worker or its parent */
    int threads_by_malloc[SIZE_POWERS]; /* how many threads took at least 2^index bytes from malloc
                                         */
    _Atomic int64_t census_ns;          /* when its latest census began, by clock_now_ns */
    bool is_fork;
    bool uses_glibc;
    bool lacks_stacks;
    bool lacks_census;        /* objects could not be counted while other threads ran */
    bool lacks_garbage_types; /* of some collections, for the same reason */
    char mapping_library[64]; /* that made the largest other mapping */
};

struct found_at_end {
    struct found_type growth[FOUND_ROWS];
    struct found_type garbage[FOUND_ROWS];
    struct found_type uncollectable[FOUND_ROWS];
    struct cycle_step cycle[CYCLE_STEPS]; /* the commonest among the garbage */
    int cycle_length;
};

struct findings {
    struct snapshot peak;
    struct snapshot latest;
    struct snapshot highest; /* each line when it held the most; no reading, and no order */
    struct memory_reading readings[MOST_READINGS];
    int reading_count;
    struct found_progress progress;
    struct found_process process;
    struct found_threads threads;
    struct found_gc_calls gc_calls[GC_FUNCTIONS];
    struct found_at_end at_end;
};
