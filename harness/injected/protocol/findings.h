/* What explain.so finds in one process. It lies in the process's record, and is kept up to date, so
 * most of it survives any death.
 *
 *   sample    a block that stands for the bytes allocated around it
 *   reading   the process's memory at one moment, as the kernel, the allocators and the samples
 *             tell it
 *   heap      the memory of the interpreter's own allocator: pymalloc's arenas, or mimalloc's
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
    int64_t anonymous;
    int64_t files;
    int64_t shared;    /* less the session's */
    int64_t own;       /* these five are among the anonymous: explain.so's tables */
    int64_t libraries; /* their data */
    int64_t heap;
    int64_t mappings; /* that others made, and stacks */
    int64_t lazy_free;
    bool is_lazy_in_mappings;

    int64_t heap_correction; /* pymalloc's count of its blocks, less the samples' */
    int64_t malloc_used; /* the allocator's own two figures, resident or not; 0 if it has none */
    int64_t malloc_held;
    int64_t malloc_main;    /* the size of glibc's first arena */
    int64_t malloc_sampled; /* resident or not */
    int64_t sampled[ORIGIN_COUNT];
    int64_t garbage[ORIGIN_COUNT]; /* among those; known only once a collection has freed it */
};

struct found_frame {
    char file[FOUND_TEXT];
    char function[64];
    int line; /* 0 if there is none */
};

struct found_line {
    int index; /* the same in every list of one process */
    struct found_frame frame;
    int64_t bytes; /* requested */
    int64_t resident;
    int64_t native; /* of `bytes`: not asked of Python's allocator */
    int64_t mapped; /* of those: not asked of malloc either */
    int64_t blocks;
    int64_t error; /* half the width of the 95% interval of `bytes` */
    int depth;
    struct found_frame stack[FOUND_FRAMES]; /* of one of its samples, innermost first */

    /* At the latest census. */
    double owned_share;    /* of its bytes: what Python's objects lead to */
    bool is_unreached;     /* most of them: C code holds them, or an expression that is under way */
    int64_t settled_bytes; /* those from early on, if something else holds them than the later */
    char holder[FOUND_TEXT];
    char path[FOUND_TEXT];

    int64_t bytes_now;
    int64_t rises;                   /* how often it came to hold more than ever */
    int64_t history[HISTORY_POINTS]; /* its bytes after each step of progress */
    /* Since it was last near its highest: what was freed as a function returned, and when that last
     * happened. */
    int64_t returned;
    int64_t returned_at_ns;
    bool was_under_main;
};

struct snapshot {
    struct memory_reading reading; /* its time is 0 if there is none */
    struct found_line lines[FOUND_ROWS];
    int count;
};

struct found_type {
    char name[FOUND_TEXT];
    int64_t count; /* 0 ends a list */
    int64_t bytes;
    int64_t own_bytes; /* without what its objects held */
};

struct findings {
    struct snapshot peak;
    struct snapshot latest;
    struct snapshot highest; /* each line when it held the most; no reading, and no order */
    struct memory_reading readings[MOST_READINGS];
    int reading_count;

    /* Progress is wall time, or CPU time for a server or a worker, which waits for its work. It
     * counts from the start of the program's code, the fork, or the start of the load. */
    int64_t progress_ns;
    int64_t imports_end_ns;
    int64_t step_ns;
    int64_t last_fork_ns;
    int64_t tasks_ended_ns; /* when asyncio.run last cancelled the tasks that were left */
    int64_t freed_early;    /* garbage that a census freed, if that was much */
    int64_t unshared;       /* of what it inherited by a fork */
    int large_threads;      /* that took megabytes from malloc */
    bool uses_glibc;
    bool lacks_stacks;
    bool lacks_census;        /* objects could not be counted while other threads ran */
    char mapping_library[64]; /* that made the largest other mapping */

    /* These are written at the end. */
    struct found_type growth[FOUND_ROWS];
    struct found_type garbage[FOUND_ROWS];
    struct found_type uncollectable[FOUND_ROWS];
    char cycle[1 << 14]; /* JSON */
};
