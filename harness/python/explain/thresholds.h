/* Every figure that a diagnosis is judged by. docs/explain.md states those of the first group. */
#pragma once

/* An amount counts if it reaches both. */
struct least {
    double amount; /* bytes or nanoseconds */
    double share;  /* of the RSS, or of the run's time */
};

struct thresholds {
    /* What counts as trouble. */
    struct least leak;
    struct least memory;              /* of any other kind */
    struct least garbage_without_gil; /* threads free some of it later, where it is not seen */
    struct least automatic_collections;
    struct least explicit_collections;
    double noted_growth_bytes; /* steady growth from here on is mentioned */
    struct least long_pause;
    double least_stalled_ns;   /* in all long pauses together */
    int fewest_piling_threads; /* if they keep coming */
    int very_many_threads;     /* otherwise */

    /* In the order of diagnoses, against the same share of the memory. */
    double weight_of_time;
    double weight_of_peak;
    double weight_of_gc_calls;   /* they are certain, where growth may be wanted */
    double share_of_long_pauses; /* as which they count, whatever their share */

    /* Whether a line keeps growing. Shares are of the line's bytes, unless they say otherwise. */
    double line_bytes;       /* smaller lines are left out */
    int fewest_rises;        /* to more bytes than ever */
    double onset_share;      /* its growth began when it passed this */
    double least_span;       /* of the time after the imports, from the onset to the end */
    double checkpoint;       /* of that span */
    double gained_before;    /* by the checkpoint */
    double gained_after;     /* after the checkpoint, and after the last fork */
    int growing_forks;       /* with this many forks after growth, the last fork excuses nothing */
    double largest_drop;     /* on the way */
    double repeated_share;   /* a line that held this much before the onset is bounded */
    double floor_share;      /* the least growth of a floor under start-up data or a buffer, */
    double floor_over_swing; /* and the least ratio of that growth to the line's largest drop */
    double floor_pace;       /* of the floor's gain in the first period, in every later period */
    double unreached_share;  /* that no variable leads to: an expression is building a result */
    int few_blocks;          /* may be one object that grows by being copied */
    double copy_ratio;       /* to later points of its history: both copies were alive */
    double returned_of_copy; /* of a line that was measured while both copies were alive */
    double full_share;       /* its growth ended when it reached this */
    double use_share;    /* of the time of its growth: with this much work after it, it was input */
    double least_use_ns; /* and no less work than this, which any ending takes */
    double least_result; /* ratios of the memory after its growth to that before: */
    double largest_result; /* between these, a result was made from it */
    int bounded_percent;   /* of its holder's bound: it cannot grow much further */

    /* Whether memory was freed only because the program ended. */
    double late_share; /* of the time after the imports; what is freed later was held to the end */
    double release_start_share; /* of the same time: when a slow release may begin */
    double released_share;      /* of a line's bytes */
    double
        surviving_share; /* of the freed bytes: the function ran a burst, and kept a part of it */

    /* Whether free memory does harm, and what is temporary. */
    double near_peak_share; /* of the RSS: garbage from here on counts as at the peak */
    double room_of_garbage; /* the free memory that it accounts for, over its size */
    double lived_share;     /* of the time, for which the program ran on with the memory free */
    double in_use_share;    /* of the free memory: while more was in use, it was not free yet */
    double batch_share;     /* of the free memory, that one batch releases */
    int fewest_batches;
    double
        brief_share; /* of its bytes at the peak: a line that held less on average is temporary */

    /* Whether the collector's work is wasted. */
    double same_heap_ratio;           /* of the RSS at two pauses */
    double pause_ns_per_object_freed; /* from here on, a pause frees little */
    double copied_by_collections; /* the share of the unsharing from which a freeze is worth it */
    double hardly_collected;      /* of the objects that became garbage */
    int fewest_polls;             /* of gc.get_count() */

    /* Whose memory it is. */
    double
        unheld_share; /* of a line's bytes; a census misses some blocks of objects that it finds */
    double most;      /* a share that counts as most of a line, or of what is free */
    int nearby_lines; /* a mapping's growth may be noticed this far from its cause */
    int large_thread_log2;       /* a thread that took 2^this bytes from malloc has a large arena */
    double free_bytes_of_thread; /* the most that its own heap is taken to keep free */
    int fewest_large_threads;    /* for their arenas to be the trouble */

    /* Whether an account grows, where there are no lines. */
    int growth_periods;     /* it must rise in each */
    double gain_per_period; /* of the whole growth */

    /* Whether enough was seen, and the explained run was like the timed one. */
    struct least unlisted_growth; /* steady, and on none of the listed lines */
    double disturbing_share;      /* of the RSS, that a collection of ours freed early */
    double unfixed_work_ratio; /* between the peaks of two runs that grow, and stop by the clock */
    struct least other_peak;   /* the peaks may differ by the sum of these two */
};

extern const struct thresholds thresholds;
