/* The result of diagnose(). It points into the facts that it was made from. */
#pragma once

#include "harness/python/explain/facts.h"

enum kind {
    LEAK,
    NATIVE_LEAK,
    CYCLES,
    PYMALLOC_FRAGMENTATION,
    MALLOC_FRAGMENTATION,
    THREAD_ARENAS,
    LAZY_FREE,
    COPY_ON_WRITE,
    COLLECTOR_TIME,
    EXPLICIT_COLLECTIONS,
    PEAK,
    THREADS,
    FROZEN_GARBAGE,
    REFERENCE_LEAK,
    LONG_PAUSES,
    GC_CALLS,
    KIND_COUNT,
};

/* How a line that held its bytes until the program was over came to lose them. */
enum release {
    RELEASED_BY_RETURN,     /* of the function that held them */
    RELEASED_BY_CANCELLING, /* the end of asyncio.run cancelled the tasks that were left */
    RELEASED_BY_SHUTDOWN,   /* the program's own last steps */
    RELEASE_COUNT,
};

struct judged_line {
    const struct found_line *found;
    /* As found, but without the second copy of an object that was being copied. */
    double bytes;
    double resident;
    double growing_share; /* of them; below 1 if only its floor grows */
    bool has_holder;      /* Python's objects lead to most of its bytes */
    bool is_native;       /* C code asked for most of its bytes */
    bool is_mapped;       /* most of its bytes lie in mappings that malloc did not make */
    const char *library;  /* that made the largest of those mappings */
    bool is_growing;
    bool was_put_to_use;  /* it grew until nearly the end, but the program then worked on it */
    bool is_unheld;       /* no Python object holds its objects */
    bool is_frozen;       /* the same, and a freeze keeps them from the collector */
    bool is_bounded;      /* its holder has a bound, and is not far from it */
    bool is_of_threads;   /* and those threads are a trouble */
    enum release release; /* of a freed line */
};

struct line_list {
    struct judged_line items[FOUND_ROWS];
    size_t count;
};

struct judged_process {
    const struct process_facts *facts;
    struct line_list lines;          /* at the end */
    struct line_list peak_lines;     /* at the peak */
    struct line_list freed_lines;    /* held until the program was over, and freed by that */
    struct judged_line thread_start; /* the line that starts the most threads, or greenlets */
    double most_threads;
    double stack_bytes;
    bool has_greenlets; /* more of them than threads */
    bool has_too_many_threads;
    bool have_threads_ended;
    int large_threads;
    bool was_disturbed; /* a collection of ours freed much garbage early */
};

/* One kind of trouble, over all processes. */
struct trouble {
    double amount; /* bytes or nanoseconds; 0 if the program does not have this trouble */
    double share;  /* of the timed run's peak, or of its time */
    size_t processes;
    double largest;                       /* the amount of one process, */
    const struct judged_process *process; /* which is this; may be NULL for a trouble of time */
    const struct judged_line *line;       /* its largest line of the kind; may be NULL */
};

/* Reasons not to call the program healthy, whatever troubles were found. Each is in bytes, of the
 * process that has the most, and is 0 if it is too small to be a reason. */
struct doubts {
    double unexplained;
    double growth_without_line;
    double unprobed;   /* the peak RSS of a process that the probe was not in */
    double other_peak; /* the explained run's peak RSS, if it is far from the timed run's */
};

/* Long pauses that freed little, over a heap that was no longer growing. */
struct stalls {
    int count;
    double longest_ns;
    double total_ns;
    double collected;
};

struct diagnosis {
    const struct facts *facts;
    struct judged_process *processes; /* one for each of the facts' */
    struct trouble troubles[KIND_COUNT];
    enum kind found[KIND_COUNT]; /* the troubles that the program has, most important first */
    size_t found_count;
    struct trouble small_growth; /* steady, but too little for a diagnosis */
    struct stalls stalls;
    double share_copied_by_collections; /* of what forked workers unshared */
    struct doubts doubts;
};
