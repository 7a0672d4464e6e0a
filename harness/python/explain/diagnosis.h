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
    KIND_COUNT,
};

struct judged_line {
    const struct found_line *found;
    /* As found, but without the second copy of an object that was being copied. */
    double bytes;
    double resident;
    bool has_holder; /* Python's objects lead to most of its bytes */
    bool is_native;  /* C code asked for most of its bytes */
    bool is_mapped;  /* most of its bytes lie in mappings that malloc did not make */
    bool is_growing;
    bool was_cancelled; /* the end of asyncio.run freed it */
};

struct line_list {
    struct judged_line items[FOUND_ROWS];
    size_t count;
};

struct judged_process {
    const struct process_facts *facts;
    struct line_list lines;       /* at the end */
    struct line_list peak_lines;  /* at the peak */
    struct line_list freed_lines; /* held until the program was over, and freed by that */
    int large_threads;
    bool was_disturbed; /* a collection of ours freed much garbage early */
};

/* One kind of trouble, over all processes. */
struct trouble {
    double amount; /* bytes or nanoseconds; 0 if the program does not have this trouble */
    double share;  /* of the timed run's peak, or of its time */
    size_t processes;
    double largest;                       /* the amount of one process, */
    const struct judged_process *process; /* which is this; NULL for a trouble of time */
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

struct diagnosis {
    const struct facts *facts;
    struct judged_process *processes; /* one for each of the facts' */
    struct trouble troubles[KIND_COUNT];
    enum kind found[KIND_COUNT]; /* the troubles that the program has, most important first */
    size_t found_count;
    struct trouble small_growth; /* steady, but too little for a diagnosis */
    struct doubts doubts;
};
